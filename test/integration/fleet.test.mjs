import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { DuckDBConnection } from '@duckdb/node-api'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { snippets } from '../support/docs.mjs'
import {
  CLI,
  cli,
  linesOf,
  namesIn,
  ndjson,
  node,
  packLines,
  range,
  recordsOf,
  require,
  root,
  runApp,
  start,
  startApp,
  startNode,
  tempFolder,
  until,
} from '../support/index.mjs'
import { startS3 } from './services.mjs'

let s3
beforeAll(async () => {
  s3 = await startS3()
})
afterAll(() => s3?.stop())

const run = (args, options) => cli(args, { ...options, env: { ...s3.env, ...options?.env } })
const numbersAt = async (...paths) => recordsOf((await run(['cat', ...paths])).stdout).map(({ n }) => n)

test('a fleet logs, archives and exports, and pygmylog, DuckDB, Spark and pandas count the same', async () => {
  const cwd = tempFolder()
  const schema = { properties: { n: 'uint64', host: { type: 'uint32', from: 'tag' } } }
  const hosts = ['pino', 'winston', 'destination'].map(async (via, tag) => {
    const logs = join(cwd, `host-${tag}`)
    await runApp({
      via,
      tag,
      options: { file: join(logs, 'app'), size: '60k', schema },
      count: 4000 + tag,
      ending: tag === 2 ? 'fatal' : 'natural',
    })
    expect(await run(['archive', logs, 's3://logs/fleet', '--delete'])).toMatchObject({ code: 0, stderr: '' })
    expect(namesIn(logs)).toEqual([])
  })
  await Promise.all(hosts)
  await s3.put('fleet/untimed.log', 'a line with no time\n')
  expect(
    recordsOf((await run(['count', 's3://logs/fleet', '--by', 'host', '--json'])).stdout).map(({ count }) => count),
  ).toEqual([4002, 4001, 4000, 2])
  expect((await run(['count', 's3://logs/fleet/app', '--level', 'fatal'])).stdout).toBe('1\n')
  expect(JSON.parse((await run(['info', '--json', 's3://logs/fleet'])).stdout).records).toBe(12_005)
  expect((await run(['verify', 's3://logs/fleet'])).code).toBe(0)

  // Twice, and by way of S3, so that the engines see what a second export left there.
  for (const _ of range(2)) await run(['export', 's3://logs/fleet', '-o', 's3://logs/parquet'])
  for (const { Key } of await s3.list('parquet/')) {
    fs.mkdirSync(dirname(join(cwd, Key)), { recursive: true })
    fs.writeFileSync(join(cwd, Key), await s3.get(Key))
  }
  const expected = [
    ['info', 12_003],
    ['fatal', 1],
    [null, 1],
  ]
  const duckdb = await DuckDBConnection.create()
  await duckdb.run(`set autoinstall_known_extensions = false; set file_search_path = '${cwd}'`)
  const answer = await duckdb.runAndReadAll(snippets('docs/guides/parquet.md', 'sql')[0])
  expect(answer.getRows().map(([level, count]) => [level, Number(count)])).toEqual(expected)

  const local = [
    'master local[2]',
    'conf spark.driver.bindAddress=127.0.0.1',
    'conf spark.driver.host=127.0.0.1',
    'conf spark.ui.enabled=false',
  ]
  const env = {
    SPARK_LOCAL_IP: '127.0.0.1',
    PYSPARK_SUBMIT_ARGS: `${local.map((flag) => `--${flag}`).join(' ')} pyspark-shell`,
  }
  const [inSpark, inPandas] = snippets('docs/guides/parquet.md', 'python')
  for (const program of [inSpark, inPandas]) {
    const { stdout, stderr } = await start(process.env.SPARK_PYTHON ?? 'python3', ['-c', program], { cwd, env }).done
    expect(linesOf(stdout), stderr).toEqual(expected.map(([level, count]) => `${level ?? 'None'} ${count}`))
  }
}, 400_000)

test('archive can be interrupted, run twice at once and run again, and spares a live file', async () => {
  const folder = tempFolder()
  const app = startApp(
    { via: 'destination', options: { file: join(folder, 'app'), size: '3k' }, count: 3000, burst: 20, ending: 'wait' },
    { input: null },
  )
  await until(() => app.output().includes('logged') && namesIn(folder, '.journal').length <= 1)
  const args = ['archive', folder, 's3://logs/again', '--delete']
  const interrupted = startNode([CLI, ...args], { env: s3.env })
  await until(() => interrupted.output() !== '')
  interrupted.kill('SIGKILL')
  expect(await Promise.all([run(args), run(args)])).toMatchObject([{ code: 0 }, { code: 0 }])
  expect(namesIn(folder, '.pygmy')).toHaveLength(1)
  expect(await numbersAt('s3://logs/again', folder)).toEqual(range(3000))
})

describe('the archive option', () => {
  test.each(['pino', 'winston'])(
    'of %s waits out an outage, with retention sparing what is not uploaded',
    async (via) => {
      const folder = tempFolder()
      const options = { file: join(folder, 'app'), size: '5k', limit: { count: 1 }, archive: `s3://logs/${via}` }
      s3.isDown = true
      expect((await runApp({ via, options, count: 2000, burst: 20 }, { env: s3.env })).code).toBe(0)
      expect(await numbersAt(folder)).toEqual(range(2000))
      const app = startApp(
        { via, options, first: 2000, count: 1000, burst: 20, ending: 'wait' },
        { env: s3.env, input: null },
      )
      await until(() => app.output().includes('logged'))
      s3.isDown = false
      await until(() => namesIn(folder, '.pygmy').length === 2 && namesIn(folder, '.journal').length <= 1)
      app.stdin.end()
      await app.done
      expect(await numbersAt(options.archive, folder)).toEqual(range(3000))
    },
  )

  test('lets limit.size protect the disk, with a warning', async () => {
    const options = {
      file: join(tempFolder(), 'app'),
      size: '2k',
      limit: { size: '8k' },
      archive: 's3://no-such-bucket',
    }
    expect((await runApp({ via: 'destination', options, count: 1000, burst: 20 }, { env: s3.env })).stderr).toContain(
      'before it was uploaded',
    )
  })
})

test('listings are paged', async () => {
  for (const batch of range(21))
    await Promise.all(
      range(50, 50 * batch).map(async (n) => s3.put(`many/${n}.pygmy`, await packLines([ndjson([{ n }])]))),
    )
  expect(await numbersAt('s3://logs/many')).toEqual(range(1050))
})

test('one minute of a day transfers under 5% of its bytes', async () => {
  const cwd = tempFolder()
  const { MIDNIGHT, writeDay } = require('./bench/lib/logs.js')
  writeDay(join(cwd, 'day'), 400e6)
  await run(['pack', 'day', '-o', 'logs/day.pygmy'], { cwd })
  await run(['archive', 'logs', 's3://logs/day'], { cwd })
  const minute = ['--since', String(MIDNIGHT + 50_000_000), '--until', String(MIDNIGHT + 50_060_000)]
  s3.bytesServed = 0
  const { stdout } = await run(['cat', 's3://logs/day', ...minute])
  expect(s3.bytesServed / (await s3.list('day/'))[0].Size).toBeLessThan(0.05)
  expect(linesOf(stdout).length).toBeGreaterThan(1000)
  expect(stdout).toBe((await run(['cat', 'logs', ...minute], { cwd })).stdout)
})

test.each([
  ['s3://no-such-bucket/x', {}, 'the bucket does not exist'],
  ['s3://logs/x', { AWS_SECRET_ACCESS_KEY: 'wrong' }, 'access denied'],
  ['s3://logs/x', undefined, 'cannot reach the endpoint'],
])('%s with %j gets one clear line', async (url, env, message) => {
  const folder = tempFolder()
  fs.writeFileSync(join(folder, 'a.pygmy'), await packLines(['a line\n']))
  s3.isDown = env === undefined
  const results = [await run(['cat', url], { env }), await run(['archive', folder, url, '--delete'], { env })]
  s3.isDown = false
  for (const { code, stderr } of results)
    expect([code, ...linesOf(stderr)]).toEqual([1, expect.stringContaining(message)])
  expect(namesIn(folder)).toEqual(['a.pygmy'])
})

test('the example pipes rows into an upload and reads them back', async () => {
  expect((await node([join(root, 'examples/s3-stream.js'), 'logs', 'rows.pygmy'], { env: s3.env })).stdout).toMatch(
    /^100000 rows read back/,
  )
})

test('a wrong byte in an object is repaired in reading, and the object is left as it is', async () => {
  const intact = await packLines([ndjson(range(100).map((n) => ({ n })))])
  for (const at of [0, 40, intact.length - 5]) {
    await s3.put('flipped/a.pygmy', Buffer.from(intact).fill(intact[at] ^ 0x55, at, at + 1))
    const counted = await run(['count', 's3://logs/flipped', '--where', 'n>=50'])
    expect(counted).toMatchObject({ code: 0, stdout: '50\n', stderr: expect.stringContaining(`(offset ${at})`) })
  }
  const verified = await run(['verify', '--repair', 's3://logs/flipped'])
  expect(verified).toMatchObject({ code: 1, stderr: expect.stringContaining('left as it is: it is in S3') })
})

test('erasers that race each other and an upload of the old file bring nothing back', async () => {
  const cwd = tempFolder()
  const url = 's3://logs/erasing'
  fs.writeFileSync(join(cwd, 'a.pygmy'), await packLines([ndjson(range(6).map((n) => ({ time: 1.75e12 + n, n })))]))
  const archive = () => run(['archive', '.', url], { cwd })
  await archive()
  const erasers = [1, 2, 3].map((n) => run(['erase', url, '--query', `n=${n}`, '--yes']))
  for (const result of await Promise.all([...erasers, archive()])) expect(result).toMatchObject({ code: 0, stderr: '' })
  expect((await archive()).stdout).toContain('more has been erased')
  expect(await numbersAt(url)).toEqual([0, 4, 5])
  await run(['erase', '.', '--query', 'n<5 and n>0', '--yes'], { cwd })
  expect((await archive()).stdout).toContain('uploaded')
  expect(await numbersAt(url)).toEqual([0, 5])
})

test('with Object Lock, erase leaves a locked object, and names the old version of another', async () => {
  const Bucket = 'locked'
  await s3.send('CreateBucket', { Bucket, ObjectLockEnabledForBucket: true })
  const lock = { ObjectLockMode: 'GOVERNANCE', ObjectLockRetainUntilDate: new Date(Date.now() + 86_400_000) }
  for (const [Key, more] of Object.entries({ 'a.pygmy': lock, 'b.pygmy': { Tagging: 'team=a' } })) {
    const Body = await packLines([ndjson(range(2).map((n) => ({ time: 1.75e12 + n, n })))])
    await s3.send('PutObject', { Bucket, Key, Body, ...more })
  }
  const { code, stderr } = await run(['erase', 's3://locked', '--query', 'n=1', '--yes'])
  expect(code).toBe(1)
  expect(stderr).toMatch(
    /a\.pygmy: not clean: .*Object Lock.*\n.*b\.pygmy: not clean: .*old version.*\n.*not searched\n$/,
  )
  const { Versions } = await s3.send('ListObjectVersions', { Bucket })
  expect(Versions.map(({ Key }) => Key)).toEqual(['a.pygmy', 'b.pygmy', 'b.pygmy'])
  expect((await s3.send('GetObjectTagging', { Bucket, Key: 'b.pygmy' })).TagSet).toEqual([{ Key: 'team', Value: 'a' }])
})

test('a bucket that is set up as the guide for auditors says keeps what archive uploads', async () => {
  const [Bucket, cwd] = ['audited', tempFolder()]
  const configuration = /'(\{.*\})'/.exec(snippets('docs/guides/audit.md', 'sh').join(''))[1]
  await s3.send('CreateBucket', { Bucket, ObjectLockEnabledForBucket: true })
  await s3.send('PutObjectLockConfiguration', { Bucket, ObjectLockConfiguration: JSON.parse(configuration) })
  await run(['write', '--file', 'logs/app'], { cwd, input: ndjson([{ n: 0 }, { n: 1 }]) })
  const archive = () => run(['archive', 'logs', 's3://audited/logs'], { cwd })
  expect((await archive()).code).toBe(0)
  const [{ Key, VersionId }] = (await s3.send('ListObjectVersions', { Bucket })).Versions
  await expect(s3.send('DeleteObject', { Bucket, Key, VersionId })).rejects.toThrow(/WORM/)

  await run(['erase', 'logs', '--query', 'n=1', '--yes'], { cwd })
  expect(await archive()).toMatchObject({ code: 1, stderr: expect.stringContaining('Object Lock') })
  expect(await numbersAt('s3://audited/logs')).toEqual([0, 1])
})
