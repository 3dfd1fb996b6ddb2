import fs from 'node:fs'
import { join } from 'node:path'
import { root } from './index.mjs'

/** The code blocks of one language in a Markdown page. */
export function snippets(page, language) {
  return [...fs.readFileSync(join(root, page), 'utf8').matchAll(/^```(\w+)\n(.*?)^```$/gms)]
    .filter((match) => match[1] === language)
    .map((match) => match[2])
}
