// The pages that a reader follows step by step, with checks of what each step gives.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { commandsIn, snippets } from '../support/docs.mjs'
import { namesIn, node, root, sweep, tempFolder, until } from '../support/index.mjs'
import { project } from '../support/project.mjs'
import { furnishShop } from './shop.mjs'

const START = 'docs/getting-started.md'
const INCIDENT_STEPS = snippets('docs/guides/incident.md', 'sh')
const INCIDENT_VIEW = INCIDENT_STEPS.pop()

const asCommonJs = (code) => code.replace(/^import (.*) from (.*)$/gm, 'const $1 = require($2)')
const withoutClockAndPid = (text) => text.replace(/^\[[\d:.]+\] (\w+)( \(\d+\))?/gm, '$1')

test.each(
  sweep(
    [
      ['pino', 'mjs'],
      ['winston', 'cjs'],
    ],
    ['pino', 'winston'].flatMap((logger) => ['mjs', 'cjs'].map((ending) => [logger, ending])),
  ),
)('getting started works with %s alone, from an .%s file, and prints what the page shows', async (logger, ending) => {
  const { runFile, shell, startShell } = project(logger)
  for (const code of snippets(START, 'js').filter((code) => code.includes(`from '${logger}'`)))
    expect(await runFile(`app.${ending}`, ending === 'cjs' ? asCommonJs(code) : code)).toMatchObject({
      code: 0,
      stdout: '',
      stderr: '',
    })

  const commands = snippets(START, 'sh').slice(1).flatMap(commandsIn)
  const outputs = []
  for (const command of commands) {
    const running = startShell(command)
    if (/ (view|tail -f) /.test(command)) await until(() => running.output() !== '').then(() => running.kill())
    const { stdout, stderr } = await running.done
    expect(stderr, command).toBe('')
    outputs.push(stdout)
  }
  const [pretty, cat, tail, errors, order, either, count, view] = outputs
  expect([withoutClockAndPid(pretty), count]).toEqual(snippets(START, 'text').map(withoutClockAndPid))
  expect(tail).toBe(cat)
  expect([errors, order, either].map((text) => text.match(/^\[/gm).length)).toEqual([1, 2, 2])
  expect(view).toMatch(/^http:\/\/127\.0\.0\.1:/)
  expect((await shell('ls logs')).stdout).toMatch(/^app\.\d{4}-\d\d-\d\d\.1\.pygmy\n/)
})

test.each(sweep([2], [2, 3, 4]))('the incident guide finds what the demo plants with seed %i', async (seed) => {
  const { cwd, shell, startShell } = project()
  const planted = await node([join(root, 'examples/demo/incident.js'), 'logs', String(seed)], { cwd })
  expect(planted).toMatchObject({ code: 0, stderr: '' })
  const { cause, warning, busyTenant } = JSON.parse(planted.stdout)
  const outputs = []
  for (const step of INCIDENT_STEPS) {
    const { code, stdout, stderr } = await shell(step)
    expect({ code, stderr }, step).toEqual({ code: 0, stderr: '' })
    outputs.push(stdout)
  }
  const [routes, histogram, problems, patterns, explanation] = outputs
  const counts = [...histogram.matchAll(/:\d\d\S* +(\d+)/g)].map((match) => Number(match[1]))
  expect(Math.max(...counts.slice(-3))).toBeGreaterThan(2 * Math.max(...counts.slice(0, -3)))
  expect(patterns.slice(0, patterns.indexOf('slow query'))).toContain(warning)
  expect(routes).toMatch(/api +POST +\/orders\/\* +\d{3} +[1-9]\d* +0 /)
  expect(problems).toMatch(/^.*\n\w+ +new +(\d+) +[1-9].*\n +charge <\*> was refused/)
  const [, first] = /What sets them apart\n +(.*):/.exec(explanation)
  const values = Object.entries(cause).map((pair) => pair.join('='))
  expect(first.split(' and ').sort()).toEqual(values.sort())
  expect(explanation).not.toContain(busyTenant)
  const viewer = startShell(INCIDENT_VIEW.trim())
  await until(() => viewer.output() !== '')
  expect(viewer.output()).toContain('level=warn')
})

test('the guide to erasing takes one email address, and not a longer one', async () => {
  const shop = project()
  await furnishShop(shop)
  const commands = snippets('docs/guides/keeping-and-erasing.md', 'sh').flatMap(commandsIn)
  await shop.shell(commands.find((command) => /erase .*ann@/.test(command)))
  const listing = commands.find((command) => command.includes('uniq'))
  expect((await shop.shell(listing)).stdout).toMatch(/^ +24 joann@example\.com\n$/)
})

test.runIf(sweep(false, true))(
  'the demo shows both loggers, takes the steps of the incident guide, and says where its incident is',
  async () => {
    const { code, stdout } = await node([join(root, 'examples/demo/run.js'), '200'], { env: { TMPDIR: tempFolder() } })
    expect(code).toBe(0)
    expect(stdout).toMatch(/(ERROR.*timed out on product.*){2}raw JSON.*gzip.*pygmylog/s)
    expect(stdout).toMatch(/\$ pygmylog watch .*New error in payments.*api is failing requests/s)
    for (const step of INCIDENT_STEPS) expect(stdout).toContain(`$ ${step}`)
    expect(namesIn(/main\.js view (.*)/.exec(stdout)[1]).join()).toMatch(/^api.*payments/)
  },
)
