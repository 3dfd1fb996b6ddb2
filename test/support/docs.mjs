// Reads the manual: its pages, their code blocks, and the commands in those.
import fs from 'node:fs'
import { join } from 'node:path'
import { root } from './index.mjs'

const CODE_BLOCK = /^```(\w*)\n(.*?)^```$/gms

export const PAGES = [
  'README.md',
  ...fs
    .readdirSync(join(root, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name.replaceAll('\\', '/')}`)
    .sort(),
]

export const textOf = (page) => fs.readFileSync(join(root, page), 'utf8')
export const proseOf = (page) => textOf(page).replace(CODE_BLOCK, '')
export const blocksOf = (page) =>
  [...textOf(page).matchAll(CODE_BLOCK)].map(([, language, code]) => ({ language, code }))

/** The code blocks of one language in a page. */
export const snippets = (page, language) =>
  blocksOf(page).flatMap((block) => (block.language === language ? [block.code] : []))

/** The program that a `diff` block leaves. */
export const afterDiff = (diff) => diff.replace(/^-.*\n/gm, '').replace(/^[+ ]/gm, '')

/** The commands of an `sh` block, without their comments. */
export const commandsIn = (code) =>
  code
    .replaceAll('\\\n', '')
    .trim()
    .split('\n')
    .map((line) => line.replace(/ +# .*/, ''))

/** The blocks that start with a file's name, as `// server.mjs`, by that name. */
export const filesOf = (page) =>
  Object.fromEntries(
    blocksOf(page).flatMap(({ code }) => {
      const name = /^\/\/ (\S+\.\w+)\n/.exec(code)?.[1]
      return name ? [[name, code]] : []
    }),
  )
