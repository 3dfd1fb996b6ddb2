import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { linesOf, namesIn, root } from '../support/index.mjs'

const COMMANDS = namesIn(`${root}/src/cli/commands`).map((name) => name.replace('.ts', ''))
const SHARED_HEADINGS = ['Filters', 'Output', 'Less common', 'Help']

const helpOf = async (...args) => (await command([...args, '--help'])).stdout

/** The first word of each entry, by heading. */
function groupsIn(help) {
  const groups = help.matchAll(/^([A-Z][^:(\n]*?)(?: \(.*\))?:\n((?: {2}.*\n)+)/gm)
  return Object.fromEntries(Array.from(groups, ([, heading, body]) => [heading, body.match(/(?<=^ {2})[^\s,]+/gm)]))
}

test('every command is in a named group, with a summary of one line', async () => {
  const help = await helpOf()
  const { Help, Examples, ...groups } = groupsIn(help)
  expect(Object.entries(groups)).toEqual([
    ['Read records', ['view', 'pretty', 'tail', 'cat']],
    ['Count and investigate', ['requests', 'errors', 'count', 'patterns', 'explain']],
    ['Get alerts', ['watch']],
    ['Store logs', ['write', 'pack', 'rotate']],
    ['Send logs elsewhere', ['ship', 'archive', 'export']],
    ['Check and erase', ['info', 'schema', 'verify', 'erase']],
  ])
  expect(Object.values(groups).flat().sort()).toEqual(COMMANDS.toSorted())
  expect(linesOf(help).filter((line) => line.length > 80 || line.startsWith('   '))).toEqual([])
})

test.each(COMMANDS)('every flag of %s is in a named group, and its own come first', async (name) => {
  const groups = Object.entries(groupsIn(await helpOf(name)))
  const headings = groups.filter(([, entries]) => entries[0].startsWith('-')).map(([heading]) => heading)
  // This is where commander puts a flag that has no group.
  expect(headings).not.toContain('Options')
  const shared = SHARED_HEADINGS.filter((heading) => headings.includes(heading))
  expect(headings.slice(-shared.length)).toEqual(shared)
})

test('the flags of count are where a reader looks for them', async () => {
  expect(groupsIn(await helpOf('count'))).toMatchObject({
    'What to count': ['--requests', '--by', '--every', '--stats', '--distinct', '--share'],
    Filters: expect.arrayContaining(['--since', '--query']),
    Output: expect.arrayContaining(['--json']),
    'Less common': expect.arrayContaining(['--time-key', '--date-order']),
  })
})

test('erase warns of what --level takes', async () => {
  expect(await helpOf('erase')).toMatch(
    /--level debug means debug and everything more severe.*--query '@level<=debug'/s,
  )
})

test('the help command gives the same as --help', async () => {
  expect(await command(['help', 'tail'])).toMatchObject({ code: 0, stdout: await helpOf('tail') })
})
