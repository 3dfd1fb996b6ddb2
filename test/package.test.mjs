// The package as users get it: its examples, and the ways that it is loaded.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { namesIn, node, numbersIn, range, require, root, sweep, tempFolder } from './support/index.mjs'
import { project } from './support/project.mjs'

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
  const { code, stderr } = await node(['node_modules/pygmylog/dist/cli/main.js', ...args.split(' ')], {
    cwd,
    env: { NODE_PATH: '' },
  })
  expect([code, stderr.split('Run: ')[1]]).toEqual([1, `npm install ${peer}\n`])
})
