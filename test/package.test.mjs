// The package as users get it: its examples, the snippets in its docs, and the ways that it is loaded.
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { afterAll, describe, expect, test } from 'vitest'
import { snippets } from './support/docs.mjs'
import {
  CLI,
  cli,
  corpus,
  namesIn,
  node,
  numbersIn,
  range,
  require,
  root,
  start,
  sweep,
  tempFolder,
} from './support/index.mjs'

const installs = fs.mkdtempSync(join(tmpdir(), 'pygmy-'))
afterAll(() => fs.rmSync(installs, { recursive: true, force: true, maxRetries: 5 }))

/** A folder with a copy of the package, its dependencies, and only the other packages that are named. */
function install(packages) {
  const folder = join(installs, ['with', ...packages].join('-'))
  if (fs.existsSync(folder)) return folder
  for (const part of ['dist', 'package.json'])
    fs.cpSync(join(root, part), join(folder, 'node_modules/pygmylog', part), { recursive: true })
  for (const name of [...Object.keys(require('./package.json').dependencies), ...packages]) {
    fs.symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name))
  }
  return folder
}

/** An empty project inside such a folder. */
function project(...packages) {
  const cwd = fs.mkdtempSync(join(install(packages), 'project-'))
  fs.mkdirSync(join(cwd, 'bin'))
  for (const [name, script] of Object.entries({
    pygmylog: CLI,
    'pino-pretty': require.resolve('pino-pretty/bin.js'),
  })) {
    fs.writeFileSync(join(cwd, 'bin', name), `#!/bin/sh\nexec node "${script}" "$@"\n`, { mode: 0o755 })
  }
  const env = { PATH: [join(cwd, 'bin'), dirname(process.execPath), process.env.PATH].join(delimiter), NODE_PATH: '' }
  const runFile = (name, code) => {
    fs.writeFileSync(join(cwd, name), code)
    return node([name], { cwd, env })
  }
  return {
    cwd,
    runFile,
    shell: (command) =>
      start('bash', ['-e', '-o', 'pipefail', '-c', command.replaceAll('npx ', '')], { cwd, env }).done,
  }
}

const asCommonJs = (code) =>
  `(async () => {\n${code.replace(/^import (.*) from (.*)$/gm, 'const $1 = require($2)')}})()`

describe.each(['mjs', 'cjs'])('from an .%s file', (ending) => {
  const translate = ending === 'cjs' ? asCommonJs : String

  test.each(sweep([ending === 'mjs' ? 0 : 1], [0, 1]))(
    'the README’s transport snippet %i runs without the other logger, and its commands show the record',
    async (index) => {
      const code = snippets('README.md', 'js')[index]
      const { runFile, shell } = project(['pino', 'winston'][index])
      expect(await runFile(`app.${ending}`, translate(code))).toMatchObject({ code: 0, stderr: '' })
      const commands = snippets('README.md', 'sh').find((block) => block.includes('| npx pino-pretty'))
      expect(await shell(commands)).toMatchObject({ code: 0, stdout: expect.stringMatching(/INFO.*order placed/) })
    },
  )

  const pages = ['README.md', 'docs/reference/options.md', 'docs/reference/library.md']
  test.each(sweep(ending === 'mjs' ? pages.slice(2) : pages.slice(0, 2), pages))(
    'the snippets of %s run',
    async (page) => {
      const { cwd, runFile } = project('pino', 'winston')
      await cli(['write', '--file', 'logs/old'], { cwd, input: 'a line\n' })
      // This log lacks the fields and the history that the queries ask about, and the library says so.
      const notes = /^.*(\[PYGMYLOG_(NOT_FOUND|UNJUDGED|EMPTY_BASELINE)\]|--trace-warnings).*\n/gm
      for (const code of snippets(page, 'js')) {
        const { stderr, ...result } = await runFile(`app.${ending}`, translate(code))
        expect({ ...result, stderr: stderr.replace(notes, '') }, code).toMatchObject({ code: 0, stderr: '' })
      }
    },
  )
})

const INCIDENT_STEPS = 4

test.each(sweep([2], [2, 3, 4]))(
  'the first recipe finds the incident that the demo plants with seed %i',
  async (seed) => {
    const { cwd, shell } = project()
    const planted = await node([join(root, 'examples/demo/incident.js'), 'logs', String(seed)], { cwd })
    expect(planted).toMatchObject({ code: 0, stderr: '' })
    const { cause, warning, busyTenant } = JSON.parse(planted.stdout)
    const outputs = []
    for (const step of snippets('docs/guides/incident.md', 'sh').slice(0, INCIDENT_STEPS)) {
      const { code, stdout, stderr } = await shell(step)
      expect({ code, stderr }, step).toEqual({ code: 0, stderr: '' })
      outputs.push(stdout)
    }
    const [histogram, patterns, failures, explanation] = outputs
    const counts = [...histogram.matchAll(/:\d\d\S* +(\d+)/g)].map((match) => Number(match[1]))
    expect(Math.max(...counts.slice(-3))).toBeGreaterThan(2 * Math.max(...counts.slice(0, -3)))
    expect(patterns.slice(0, patterns.indexOf('slow query'))).toContain(warning)
    for (const name of ['reqId', 'requestId']) expect(failures).toContain(name)
    const [, first] = /What sets them apart\n +(.*):/.exec(explanation)
    const values = Object.entries(cause).map((pair) => pair.join('='))
    expect(first.split(' and ').sort()).toEqual(values.sort())
    expect(explanation).not.toContain(busyTenant)
  },
)

test.runIf(sweep(false, true))(
  'the demo shows both loggers, runs the first recipe, and says where its incident is',
  async () => {
    const { code, stdout } = await node([join(root, 'examples/demo/run.js'), '200'], { env: { TMPDIR: tempFolder() } })
    expect(code).toBe(0)
    expect(stdout).toMatch(/(ERROR.*timed out on product.*){2}raw JSON.*gzip.*pygmylog/s)
    for (const step of snippets('docs/guides/incident.md', 'sh').slice(0, INCIDENT_STEPS))
      expect(stdout).toContain(`$ ${step}`)
    expect(namesIn(/main\.js view (.*)/.exec(stdout)[1]).join()).toMatch(/^api.*payments/)
  },
)

test('the other recipes run and find something', async () => {
  const { cwd, shell } = project()
  // The corpus is moved to end a minute ago, for the recipes that look back from now.
  const text = corpus('fastify')
    .toString()
    .replace(/"time":(\d+)/g, (_, time) => `"time":${Number(time) - 1798143065105 + Date.now() - 60_000}`)
  await cli(['write', '--file', 'logs/app'], { cwd, input: text })
  fs.writeFileSync(join(cwd, 'old.log'), text.slice(0, text.indexOf('\n', 100_000) + 1))
  const recipes = snippets('docs/guides/incident.md', 'sh').slice(INCIDENT_STEPS)
  expect(recipes.length).toBeGreaterThan(8)
  for (const recipe of sweep(recipes.slice(0, 3), recipes)) {
    // A follower never ends by itself, so it is read until it has printed.
    const follower = recipe.includes('tail -f')
      ? start(process.execPath, [CLI, ...recipe.trim().split(' ').slice(1)], { cwd })
      : undefined
    follower?.stdout.once('data', () => follower.kill())
    const { code, stdout, stderr } = await (follower?.done ?? shell(recipe))
    expect({ code: code ?? 0, stderr }, recipe).toEqual({ code: 0, stderr: '' })
    expect(stdout, recipe).not.toMatch(/^0?\n?$/)
  }
})

test.each([
  ['round-trip.js', /blocks: false, 10000 rows.*blocks: true, 10000 rows/s],
  ['metadata.js', /written by shop\n{ orderId: 9223372036854775808n }/],
  ['proto-schema.js', /status: 'SHIPPED'.*payment: 'voucher'/s],
  ['msgpackr-encoder.js', /{ any: \[ 'shape', 1 \] }\na string is a row too/],
  ['avsc-encoder.js', /rows of Visit\n{ page: '\/home' }/],
])('the example %s runs', async (name, output) => {
  expect(await node([join(root, 'examples', name), '200'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(output),
  })
})

test('it loads under Jest, fake timers and all', async () => {
  const { cwd } = project('winston')
  fs.writeFileSync(join(cwd, 'package.json'), '{}')
  fs.writeFileSync(
    join(cwd, 'a.test.js'),
    `test.each(['before', 'after'])('all timers can be run, faked %s the import', async (when) => {
    jest.resetModules()
    if (when === 'before') jest.useFakeTimers()
    const { createDestination } = require('pygmylog')
    if (when === 'after') jest.useFakeTimers()
    const destination = createDestination({ file: 'timers/app' })
    destination.write('{"n":1}\\n')
    jest.runAllTimers()
    await destination.close()
    jest.useRealTimers()
  })
  test('logs', async () => {
    require('pygmylog/winston')
    const { createDestination, readLogs } = require('pygmylog')
    jest.useFakeTimers()
    const destination = createDestination({ file: 'logs/app' })
    destination.write('{"n":1}\\n')
    await destination.close()
    expect((await readLogs('logs').next()).value).toEqual({ n: 1 })
  })`,
  )
  expect(await node([require.resolve('jest/bin/jest')], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('3 passed'),
  })
})

test('in a bundle, where no worker can start, blocks are still written', async () => {
  const folder = tempFolder()
  const count = sweep(30_000, 100_000)
  const contents = `const destination = require('pygmylog').createDestination({ file: 'logs/app', size: '1m' })
    for (let n = 0; n < ${count}; n++) destination.write(JSON.stringify({ n, text: 'a numbered record' }) + '\\n')`
  await require('esbuild').build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    platform: 'node',
    outfile: join(folder, 'app.js'),
  })
  expect(await node(['app.js'], { cwd: folder })).toMatchObject({ code: 0, stderr: '' })
  expect(namesIn(join(folder, 'logs'))).toHaveLength(1)
  expect(await numbersIn(join(folder, 'logs'))).toEqual(range(count))
})

test('in a bundle, a .proto schema loads without node_modules', async () => {
  const folder = tempFolder()
  fs.writeFileSync(join(folder, 'part.proto'), 'syntax = "proto3"; message Part { int32 n = 1; }')
  fs.writeFileSync(
    join(folder, 'row.proto'),
    'syntax = "proto3"; import "part.proto"; message Row { int32 n = 1; Part part = 2; }',
  )
  const contents = `const schema = { proto: 'row.proto', message: 'Row' }
    require('pygmylog').createDestination({ file: 'logs/app', schema }).write('{"n":7}\\n')`
  await require('esbuild').build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    platform: 'node',
    outfile: join(folder, 'app.js'),
  })
  expect(await node(['app.js'], { cwd: folder, env: { NODE_PATH: '' } })).toMatchObject({ code: 0, stderr: '' })
  expect(await numbersIn(join(folder, 'logs'))).toEqual([7])
})

test.each([
  ['export . -o out', 'hyparquet-writer'],
  ['cat s3://bucket/logs', '@aws-sdk/client-s3'],
])('%s says what to install', async (args, peer) => {
  const { cwd } = project()
  const { code, stderr } = await node(['../node_modules/pygmylog/dist/cli/main.js', ...args.split(' ')], {
    cwd,
    env: { NODE_PATH: '' },
  })
  expect([code, stderr.split('Run: ')[1]]).toEqual([1, `npm install ${peer}\n`])
})
