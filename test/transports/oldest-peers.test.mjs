import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { node, numbersIn, range, require, root, tempFolder } from '../support/index.mjs'

const TARGET = JSON.stringify(join(root, 'dist/transports/pino/pino-transport.js'))

test('the oldest versions that are tested are the oldest that are supported', () => {
  const { peerDependencies } = require('./package.json')
  for (const name of ['pino', 'winston'])
    expect(peerDependencies[name].replace(/^\D+/, '')).toBe(require(`${name}-oldest/package.json`).version)
})

test.each([
  ['one target', 'target'],
  ['targets', "{ targets: [{ ...target, level: 'info' }] }"],
])('the oldest pino survives events and warnings with %s', async (_, transportOptions) => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app'), size: '1k', noSuchOption: true }
  const script = `const pino = require(${JSON.stringify(require.resolve('pino-oldest'))})
    const target = { target: ${TARGET}, options: ${JSON.stringify(options)} }
    const transport = pino.transport(${transportOptions})
    const logger = pino(transport)
    transport.on('ready', () => {
      for (let n = 0; n < 200; n++) logger.info({ n })
    })
    setTimeout(() => {}, 300)`
  // It cannot resolve a target from `node -e`.
  const app = join(tempFolder(), 'app.js')
  fs.writeFileSync(app, script)
  const { code, stderr } = await node([app])
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringContaining('noSuchOption') })
  expect(await numbersIn(folder)).toEqual(range(200))
})

test.each(['', 'process.exit()'])('the oldest winston stores every record before "%s"', async (ending) => {
  const folder = tempFolder()
  const script = `const { PygmyLogTransport } = require('pygmylog/winston')
    const transport = new PygmyLogTransport({ file: ${JSON.stringify(join(folder, 'app'))} })
    const logger = require('winston-oldest').createLogger({ transports: [transport] })
    for (let n = 0; n < 200; n++) logger.info('hello', { n })
    ${ending}`
  expect(await node(['-e', script], { cwd: root })).toMatchObject({ code: 0 })
  expect(await numbersIn(folder)).toEqual(range(200))
})
