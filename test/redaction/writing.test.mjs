// No secret reaches a file, whichever way it comes in.
import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import {
  cli,
  folderWith,
  linesOf,
  namesIn,
  ndjson,
  node,
  openDestination,
  pygmylog,
  readAll,
  root,
  tempFolder,
} from '../support/index.mjs'
import { noise, PEM, PEM_LINES, SHAPED } from '../support/secrets.mjs'

const NAMES = ['session', 'cookie', 'refresh', 'query', 'bearer', 'key', 'password', 'client', 'basic', 'url']
const secrets = {
  ...Object.fromEntries(NAMES.map((name) => [name, noise(name, 20)])),
  shaped: SHAPED.map(([, secret]) => secret),
}
const PLANTED = [
  ...NAMES.map((name) => secrets[name]),
  btoa(`ann:${secrets.basic}`),
  ...secrets.shaped.filter((secret) => secret !== PEM),
  ...PEM_LINES,
]

const leak = (settings) => node([join(root, 'test/apps/leaky.js'), JSON.stringify({ secrets, ...settings })])
const plantedIn = (text) => PLANTED.filter((secret) => text.includes(secret))

/** The bytes of each file, and the lines that they hold. */
async function everythingIn(folder) {
  const files = namesIn(folder).filter((name) => fs.statSync(join(folder, name)).isFile())
  return (
    files.map((name) => fs.readFileSync(join(folder, name), 'latin1')).join() + (await command(['cat', folder])).stdout
  )
}

const FORMATS = ['json', 'simple', 'logstash', 'prettyPrint', 'printf'].map((format) => `winston ${format}`)

describe.each(['pino target', 'createDestination', ...FORMATS])('%s', (logger) => {
  test('leaves no secret in the journal of a killed app, and warns once of each kind', async () => {
    const folder = tempFolder()
    const { stderr } = await leak({ logger, options: { file: join(folder, 'app'), redact: true }, isKilled: true })
    expect(namesIn(folder, '.journal')).not.toEqual([])
    const stored = await everythingIn(folder)
    expect(stored).toMatch(/promptTokens\W.{0,8}812/)
    expect(plantedIn(stored + stderr)).toEqual([])
    const warned = stderr.match(/redacted .*? in /g)
    expect(warned).toContain('redacted a cookie in ')
    expect(warned).toEqual([...new Set(warned)])
  })

  test('stores them without the option, and `erase --secrets` takes them all', async () => {
    const folder = tempFolder()
    await leak({ logger, options: { file: join(folder, 'app') } })
    expect(plantedIn(await everythingIn(folder)).length).toBeGreaterThan(PLANTED.length - 3)
    expect(plantedIn((await command(['cat', folder, '--redact'])).stdout)).toEqual([])
    expect(plantedIn((await command(['erase', folder, '--secrets'])).stdout)).toEqual([])
    expect(await command(['erase', folder, '--secrets', '--yes'])).toMatchObject({ code: 0, stderr: '' })
    expect(plantedIn(await everythingIn(folder))).toEqual([])
  })
})

test('console output is redacted by `write`, in its copy too, and by `pack`', async () => {
  const { stdout: input } = await leak({ logger: 'console' })
  expect(plantedIn(input)).toEqual(PLANTED)
  const folder = folderWith({ 'in/app.log': input })
  const teed = await cli(['write', '--file', join(folder, 'written/app'), '--redact', '--tee'], { input })
  expect(plantedIn(teed.stdout + teed.stderr)).toEqual([])
  expect(linesOf(teed.stdout)).toHaveLength(linesOf(input).length)
  expect((await command(['cat', join(folder, 'written')])).stdout).toBe(teed.stdout)
  for (const path of ['in', 'in/app.log']) {
    const packed = await command(['pack', path, '-o', 'packed.pygmy', '--force', '--redact'], { cwd: folder })
    expect(packed).toMatchObject({ code: 0, stderr: teed.stderr.replace(/.*seems to hold a date.*\n/, '') })
    expect((await command(['cat', 'packed.pygmy'], { cwd: folder })).stdout).toBe(teed.stdout)
  }
})

test('a warning names the field, and comes before any about the schema could show the value', async () => {
  const folder = tempFolder()
  const schema = { properties: { password: 'uint32' } }
  const destination = openDestination({ file: join(folder, 'app'), redact: { personal: true }, schema })
  const line = '{"time":1,"a":1,"by":{"ann@example.com":{"b":2,"token":"abc"}},"password":"hunter2"}\n'
  for (const piece of [...line, line]) destination.write(piece)
  await destination.close()
  expect(destination.events.warn.map(({ code, message }) => `${code} ${message.split(/;|\. /)[0]}`)).toEqual([
    "PYGMYLOG_REDACTED redacted an email address in the field 'by'",
    "PYGMYLOG_REDACTED redacted a token in the field 'by.[redacted].token'",
    "PYGMYLOG_REDACTED redacted a password in the field 'password'",
    "PYGMYLOG_INVALID_VALUE field 'password': '[redacted]' does not fit the type uint32",
  ])
  expect(await readAll(folder)).toMatchObject([{ password: '[redacted]' }, { password: '[redacted]' }])
})

test('a line that cannot be searched, or is too long, leaves only a marker', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), redact: true })
  destination.write(`${'pwd=hunter2 '.repeat(250_001)}\n`)
  destination.write(`pwd=hunter2 ${'x'.repeat(64 * 2 ** 20)}\n`)
  await destination.close()
  expect(destination.events.warn.map(({ code }) => code)).toEqual(['PYGMYLOG_UNSEARCHED', 'PYGMYLOG_OVERSIZE'])
  expect(await readAll(folder)).toMatchObject([{ level: 40, pygmylog: { unsearched: 3_000_012 } }, { level: 40 }])
  expect(await everythingIn(folder)).not.toContain('hunter2')
})

test('`write` redacts UTF-16 and gzip, and does not store what it cannot unpack', async () => {
  const text = ndjson([{ time: 1798070400000, password: 'hunter2' }])
  const stored = gzipSync(text + noise(1, 5000), { level: 0 })
  const inputs = [
    [Buffer.from(`\ufeff${text}`, 'utf16le'), 0, 1],
    [gzipSync(text), 0, 1],
    [stored.subarray(0, 2000), 1, 1],
    [Buffer.concat([Buffer.from('fd377a585a00', 'hex'), Buffer.from('hunter2\n')]), 1, 0],
  ]
  for (const [input, code, records] of inputs) {
    const folder = tempFolder()
    const result = await cli(['write', '--file', join(folder, 'app'), '--redact', '--tee'], { input })
    expect(result.code).toBe(code)
    const all = (result.stdout + (await everythingIn(folder))).replaceAll('\0', '')
    expect(all).not.toContain('hunter2')
    expect(all.includes('"password":"[redacted]"')).toBe(records > 0)
  }
})

test('a wrong option stops each way in at its start', async () => {
  const folder = folderWith({ 'app.log': 'a\n', 'wrong.json': '{"hashKey":"hunter2",}', 'keys.json': '{"key":[]}' })
  expect(() => pygmylog.createDestination({ file: join(folder, 'app'), redact: ['a'] })).toThrow('keys: [...]')
  const options = { file: join(folder, 'app'), redact: { key: [] } }
  for (const logger of ['pino target', 'winston json'])
    expect(await leak({ logger, options })).toMatchObject({ code: 1, stderr: expect.stringContaining("mean 'keys'") })
  const failures = [
    ['pack . --each --redact', 'cannot redact'],
    ['pack . --each --redact-config keys.json', 'cannot redact'],
    ['write --file app --redact-config wrong.json', /^pygmylog: --redact-config 'wrong.json' must hold one JSON[^2]*$/],
    ['write --file app --redact-config none.json', 'cannot read --redact-config'],
    ['pack app.log -o app.pygmy --redact-config keys.json', "did you mean 'keys'"],
  ]
  for (const [args, message] of failures)
    expect(await command(args.split(' '), { cwd: folder })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    })
  expect(namesIn(folder)).toEqual(['app.log', 'keys.json', 'wrong.json'])
})
