// What the guide for auditors claims. Object Lock is in the integration tests.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { snippets } from '../support/docs.mjs'
import { namesIn, ndjson, openDestination, readAll } from '../support/index.mjs'
import { project } from '../support/project.mjs'

const DAY = 24 * 3600_000
const LEVELS = {
  pino: [10, 20, 30, 40, 50, 60],
  winston: ['silly', 'debug', 'verbose', 'http', 'info', 'warn', 'error'],
}
const DAYS_AGO = [300, 4, 2, 0]

const commandOf = (cronLine, cwd) => cronLine.replace(/^(\S+ ){5}/, '').replace('/srv/shop', cwd)

/** A file for each of the days, with a record of each level. The last file is still being written. */
async function yearOfLogs(logger) {
  const shop = project()
  const logs = join(shop.cwd, 'logs')
  for (const days of DAYS_AGO) {
    const time = new Date(Date.now() - days * DAY)
    const when = logger === 'pino' ? { time: time.getTime() } : { timestamp: time }
    const before = fs.existsSync(logs) ? namesIn(logs) : []
    const destination = openDestination({ file: join(logs, `day-${days}`), limit: { age: '1y' } })
    destination.write(ndjson([...LEVELS[logger].map((level) => ({ level, ...when, days })), { ...when, days }]))
    if (days === 0) break
    await destination.close()
    for (const name of namesIn(logs)) if (!before.includes(name)) fs.utimesSync(join(logs, name), time, time)
  }
  const levelsLeft = async () => {
    const records = await readAll(logs)
    return DAYS_AGO.map((days) => records.filter((record) => record.days === days).map(({ level }) => level))
  }
  const cronJob = commandOf(snippets('docs/guides/audit.md', 'cron')[0], shop.cwd)
  return { ...shop, logs, levelsLeft, cronJob }
}

test.each(['pino', 'winston'])('the cron job erases the old debug lines of %s, and nothing else', async (logger) => {
  const { shell, logs, levelsLeft, cronJob } = await yearOfLogs(logger)
  // Adding 0 turns -0, the age of a file that was written in this millisecond, into 0.
  const agesOfFiles = () =>
    namesIn(logs, '.pygmy').map((name) => Math.round((Date.now() - fs.statSync(join(logs, name)).mtimeMs) / DAY) + 0)
  const all = [...LEVELS[logger], undefined]
  const ages = agesOfFiles()
  for (const _night of [1, 2]) {
    expect((await shell(cronJob)).code).toBe(0)
    expect(await levelsLeft()).toEqual([all.slice(2), all.slice(2), all, all])
  }
  expect(agesOfFiles()).toEqual(ages)
})

test('with --level debug, the job would take all that is more severe too, and its dry run says so', async () => {
  const { shell, levelsLeft, cronJob } = await yearOfLogs('pino')
  const wrongJob = cronJob.replace("--query '@level<=debug'", '--level debug')
  expect((await shell(wrongJob.replace('--yes', ''))).stderr).toContain("write --query '@level<=debug'")
  await shell(wrongJob)
  expect((await levelsLeft())[0]).toEqual([10, undefined])
})

test('the second cron job ends logs from before the move, once they are packed', async () => {
  const { shell, cwd, write } = project()
  write('logs/old.log', ndjson([400, 300].map((days) => ({ level: 30, time: Date.now() - days * DAY, days }))))
  fs.utimesSync(join(cwd, 'logs/old.log'), 0, 0)
  const job = commandOf(snippets('docs/guides/audit.md', 'cron')[1], cwd)
  expect(await shell(job)).toMatchObject({ code: 1, stdout: expect.stringContaining('named above as not clean') })
  expect((await shell(`pygmylog pack logs --each --delete && ${job}`)).code).toBe(0)
  expect(await readAll(join(cwd, 'logs'))).toMatchObject([{ days: 300 }])
})

test('verify finds damage, and does not notice a changed or a deleted file', async () => {
  const { shell, logs } = await yearOfLogs('pino')
  const [, deleted, changed, damaged] = namesIn(logs, '.pygmy').map((name) => join(logs, name))
  fs.rmSync(deleted)
  expect((await shell(`pygmylog erase ${changed} --level error --yes`)).code).toBe(0)
  expect((await shell('pygmylog verify logs')).code).toBe(0)
  const bytes = fs.readFileSync(damaged)
  fs.writeFileSync(damaged, bytes.fill(0, bytes.length >> 1, (bytes.length >> 1) + 40))
  expect((await shell('pygmylog verify logs')).code).toBe(1)
})

test('the newest records are plain text, in a file that only the owner and the group can read', async () => {
  const { logs } = await yearOfLogs('pino')
  const journal = join(logs, namesIn(logs, '.journal')[0])
  expect(fs.readFileSync(journal, 'utf8')).toContain('"days":0')
  expect(fs.statSync(journal).mode & 0o777).toBe(0o640)
})
