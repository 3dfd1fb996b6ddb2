// What can be checked by reading the manual: its links, and the lists that must be complete.
import fs from 'node:fs'
import { join, posix } from 'node:path'
import { expect, test } from 'vitest'
import { PAGES, proseOf, textOf } from '../support/docs.mjs'
import { cli, root } from '../support/index.mjs'

/** As GitHub makes them. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w\- ]/g, '')
      .replaceAll(' ', '-'),
  )

/** The links of a page that stay in the project. */
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^#)]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    target: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }))

const isBroken = ({ target, anchor }) =>
  !fs.existsSync(join(root, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor))

test('each link leads to a file, and to a heading if it names one', () => {
  const links = PAGES.flatMap((page) => linksOf(page).map((link) => ({ page, ...link })))
  expect(links.length).toBeGreaterThan(200)
  expect(links.filter(isBroken)).toEqual([])
})

test('the README links to every page', () => {
  const linked = linksOf('README.md').map(({ target }) => target)
  expect(PAGES.slice(1).filter((page) => !linked.includes(page))).toEqual([])
})

test('the table of error codes has each code once', () => {
  const inTable = textOf('docs/reference/errors.md').match(/(?<=^\| `)PYGMYLOG_\w+/gm)
  const inSource = textOf('src/base/errors.ts').match(/(?<=^ {2}\| ')PYGMYLOG_\w+/gm)
  expect(inTable.sort()).toEqual(inSource.sort())
})

test('the reference names every command and every flag', async () => {
  // The guide to Parquet is also the reference for export.
  const reference = PAGES.filter((page) => /reference|parquet/.test(page))
    .map(textOf)
    .join('\n')
  const commands = (await cli(['--help'])).stdout.match(/(?<=^ {2})(?!help|pygmylog)[a-z]+/gm)
  expect(commands.length).toBeGreaterThan(15)
  expect(commands.filter((name) => !textOf('docs/reference/commands.md').includes(`\`${name}\``))).toEqual([])
  const helps = await Promise.all(commands.map((name) => cli([name, '--help'])))
  const flags = new Set(helps.flatMap(({ stdout }) => stdout.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm)))
  expect([...flags].filter((flag) => !new RegExp(`${flag}(?![\\w-])`).test(reference))).toEqual([])
})

test('only the page on upgrading speaks of releases 1.0 and 1.1', () => {
  const mentions = (page) =>
    /\b1\.[01]\.0\b|(release|version|pygmylog|than|in|by|and|or) 1\.[01]\b(?! ?(s|MB|GB)\b)/i.test(proseOf(page))
  expect(PAGES.filter(mentions)).toEqual(['docs/guides/upgrading.md'])
})
