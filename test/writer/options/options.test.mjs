import fs from 'node:fs'
import { join, resolve } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import {
  cli,
  internal,
  namesIn,
  numbersIn,
  openDestination,
  readAll,
  root,
  sweep,
  tempFolder,
} from '../../support/index.mjs'

const { parseSettings } = internal('writer/options/settings')
const MB = 2 ** 20

describe('options', () => {
  test.each([
    [{ size: '1.5 GB', maxBuffer: '10MiB' }, {}, { size: 1536 * MB, maxBuffer: 10 * MB }],
    [
      { size: 20, frequency: 60_000, mkdir: true, limit: { count: 3, removeOtherLogFiles: true } },
      { bareUnit: MB },
      { size: 20 * MB, frequency: 60_000, limit: { count: 3 } },
    ],
    [{ maxsize: 5000, maxFiles: 3, tailable: true }, { bareUnit: 1 }, { size: 5000, limit: { count: 2 } }],
    [
      { maxSize: '20m', maxFiles: '14d', datePattern: 'YYYY-MM-DD-HH', zippedArchive: true },
      {},
      { frequency: 3_600_000, limit: { age: 14 * 86_400_000 } },
    ],
    [{ datePattern: 'YYYY-MM-DD-HH', frequency: '1h30m', mode: '600' }, {}, { frequency: 5_400_000, mode: 0o600 }],
  ])('%j is understood', (options, dialect, expected) => {
    expect(parseSettings({ file: 'app', ...options }, dialect)).toMatchObject({ ...expected, warnings: [] })
  })

  test.each([
    [{ filename: 'logs/app-%DATE%.log' }, 'logs/app'],
    [{ filename: '%DATE%-error.log', dirname: 'logs' }, 'logs/error'],
    [{ filename: 'logs/%DATE%.log' }, 'logs/app'],
    [{ filename: 'logs/web.log.%DATE%' }, 'logs/web'],
    [{ file: 'logs/a.b.pygmy' }, 'logs/a.b'],
  ])('%j logs to %s', (options, path) => {
    const { directory, base } = parseSettings(options)
    expect(join(directory, base)).toBe(resolve(path))
  })

  test.each([
    [{ file: undefined }, "file is undefined; expected a path such as 'logs/app'"],
    [{ size: 20 }, 'size is 20; expected a size with a unit'],
    [{ size: '20 potatoes' }, "size is '20 potatoes'"],
    [{ frequency: 'abc5s' }, "frequency is 'abc5s'; expected 'hourly', 'daily'"],
    [{ limit: { count: -1 } }, 'limit.count is -1'],
    [{ undeclared: 'hide' }, "expected 'keep' or 'drop'"],
    [{ limit: { age: '6M' } }, "limit.age is '6M'"],
    [{ mode: 640 }, 'in octal'],
    [{ archive: 'bucket' }, "archive is 'bucket'"],
  ])('%j is refused', (options, message) => {
    expect(() => openDestination({ file: join(tempFolder(), 'app'), ...options })).toThrow(message)
  })

  test('an unknown option gets one warning with the nearest name', async () => {
    const destination = openDestination({ file: join(tempFolder(), 'app'), frequncy: 'daily' })
    await destination.close()
    expect(destination.events.warn).toMatchObject([
      { code: 'PYGMYLOG_UNKNOWN_OPTION', message: expect.stringContaining("did you mean 'frequency'?") },
    ])
  })

  test.each([
    ['retention keep retentionPolicy limitAge', "limit: { age: '14d' }, limit: { count: 10 } or"],
    ['maxAge max_age ttl maxDays age retentionDays limit.days limit.maxAge', "write limit: { age: '14d' }"],
    ['count backups maxBackups limit.files limit.maxFiles', 'write limit: { count: 10 }'],
    ['totalSize maxTotalSize limit.bytes limit.maxSize', "write limit: { size: '10g' }"],
    ['maxFileSize maxBytes', "write size: '100m'"],
    ['encrypt encryptionKey password', "the volume's encryption"],
    ['compress compression gzip zip', 'always compressed'],
    ['path dir logDir destination dest', "as in file: 'logs/app'"],
    ['rotate interval period', "frequency: 'daily' or size"],
    ['level minLevel', "set 'level' on the logger"],
    ['omit exclude', "undeclared: 'drop'"],
    ['mask redaction personal', 'write redact: true'],
    ['pretty colorize console stdout', 'pygmylog pretty'],
    ['s3 bucket', "archive: 's3://"],
    ['fileName', "did you mean 'filename'?"],
    ['max_files', "did you mean 'maxFiles'?"],
    ['limit.cuont limit.Count', "did you mean 'limit.count'?"],
    ['banana constructor limit.banana', "ignored; the options are listed in pygmylog's docs/reference/options.md"],
  ])('each of %s gets the advice: %s', (names, advice) => {
    for (const name of names.split(' ')) {
      const options = name.startsWith('limit.') ? { limit: { [name.slice(6)]: 1 } } : { [name]: 1 }
      expect(parseSettings({ file: 'app', ...options }).warnings, name).toMatchObject([
        { code: 'PYGMYLOG_UNKNOWN_OPTION', message: expect.stringContaining(advice) },
      ])
    }
  })

  test.each([
    ['destination', /'logs\/app'\. The option 'destination' is unknown; give the folder and the base name in 'file'/],
    ['flie', /The option 'flie' is unknown; did you mean 'file'\?$/],
    ['fileName', /did you mean 'filename'\?$/],
    ['files', /The option 'files' is unknown; did you mean 'file'\?$/],
    ['compress', /^file is undefined; expected a path such as 'logs\/app'$/],
  ])('with %s and no file, the error matches %s', (name, message) => {
    expect(() => openDestination({ retention: '7d', [name]: 'logs/app' })).toThrow(message)
  })
})

describe('a declared schema', () => {
  const schema = {
    properties: {
      n: 'uint32',
      status: { type: 'uint32', from: 'res.statusCode' },
      'a.b': 'string',
      tags: 'string_arr',
    },
  }

  test('keeps and counts values that do not fit, and warns once for each field', async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app'), schema })
    const text =
      '{"n":0,"res":{"statusCode":"teapot"}}\n{"n":1,"res":{"statusCode":-1}}\n{"n":2,"res":{"statusCode":500},"status":1}\n'
    destination.write(text)
    await destination.close()
    expect(destination.events.warn).toMatchObject([
      { code: 'PYGMYLOG_INVALID_VALUE', message: expect.stringContaining("'status': 'teapot'") },
    ])
    expect((await command(['cat', folder])).stdout).toBe(text)
    expect(await numbersIn(folder, { where: 'status>=500' })).toEqual([2])
    expect(JSON.parse((await command(['info', '--json', folder])).stdout).misfits).toEqual({ 'res.statusCode': 2 })
  })

  test("with undeclared: 'drop' lets nothing else reach the disk", async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app'), schema, undeclared: 'drop' })
    destination.write(
      '{"level":30,"x":"SECRET","n":1.0,"res":{"body":"SECRET","statusCode": 200},"a":{"b":"\\u00e9"},"a.b":"é","msg":"hi"}\r\n',
    )
    destination.write(
      '{"n":{"x":"SECRET"},"msg":["SECRET"],"tags":[{"x":"SECRET"}],"res":"SECRET","\\u006e":2}\nSECRET\n["SECRET"]\n{"tags":["a"]}\n',
    )
    expect(fs.readFileSync(join(folder, namesIn(folder, '.journal')[0]), 'utf8')).not.toContain('SECRET')
    await destination.close()
    expect((await command(['cat', folder])).stdout).toBe(
      '{"level":30,"n":1.0,"res":{"statusCode": 200},"a":{"b":"\\u00e9"},"a.b":"é","msg":"hi"}\r\n{"\\u006e":2}\n{"tags":["a"]}\n',
    )
    expect(destination.events.warn.at(-1).message).toMatch(/2 records .* 3 values/)
  })

  test('cuts out a member of any depth', async () => {
    const folder = tempFolder()
    openDestination({ file: join(folder, 'app'), undeclared: 'drop' }).write(
      `{"x":${'[{"]":'.repeat(5000)}1${'}]'.repeat(5000)},"msg":"m"}\n`,
    )
    expect(await readAll(folder)).toEqual([{ msg: 'm' }])
  })

  test('can come from a .proto file', async () => {
    const folder = tempFolder()
    const destination = openDestination({
      file: join(folder, 'app'),
      undeclared: 'drop',
      schema: { proto: join(root, 'examples/order.proto'), message: 'Order' },
    })
    destination.write('{"orderId":1,"items":[{"sku":"a"}],"other":1}\n')
    expect(await readAll(folder)).toEqual([{ orderId: 1, items: [{ sku: 'a' }] }])
  })
})

test('a line of up to 64 MiB is stored, and a longer one leaves a record in its place', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  const longest = 'x'.repeat(64 * MB)
  const stored = sweep('x'.repeat(MB), longest)
  destination.write(`${stored}\n`)
  for (const part of ['start', longest, '\n{"n":1}\n']) destination.write(Buffer.from(part))
  await destination.close()
  const [first, ...rest] = await readAll(folder)
  expect(first.message === stored).toBe(true)
  expect(rest).toMatchObject([
    { pygmylog: { oversize: 64 * MB + 5 }, start: expect.stringMatching(/^startx/) },
    { n: 1 },
  ])
  expect(await cli(['pack', '-o', join(folder, 'x.pygmy')], { input: `a\n${longest}x\n` })).toMatchObject({
    code: 1,
    stderr: 'pygmylog: line 2 is longer than the limit of 64 MiB\n',
  })
  expect(namesIn(folder).filter((name) => name.includes('x.pygmy'))).toEqual([])
})
