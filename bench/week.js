// Counts on a week of logs against DuckDB, the same counts again in one process, and logs that are not in fixed columns.
// Usage: node bench/week.js. BENCH_BYTES sets a day's size. BENCH_WEEK names a folder that keeps the prepared files.
const fs = require('node:fs')
const { join, resolve } = require('node:path')
const { setTimeout } = require('node:timers/promises')
const { createDestination, openLogs } = require('..')
const { duckdb } = require('./lib/duckdb.js')
const { LINES } = require('./lib/folders.js')
const { spellingsOf, writeDay } = require('./lib/logs.js')
const {
  check,
  measureCli,
  PYGMYLOG,
  printMachine,
  printTable,
  quoted,
  race,
  scratch,
  seconds,
  shell,
  times,
  whole,
} = require('./lib/measure.js')

const BYTES = Number(process.env.BENCH_BYTES ?? 1e9)
const DAYS = 8
const FOLDER = resolve(process.env.BENCH_WEEK ?? scratch)
const [LOGS, PARQUET] = ['logs', 'parquet'].map((name) => join(FOLDER, name))
const SPELT_RECORDS = 300_000

/** One day's text is on the disk at a time. Gives a trace id from the middle of the week. */
function prepareWeek() {
  const [text, idPath] = ['day.log', 'trace.txt'].map((name) => join(FOLDER, name))
  if (fs.existsSync(idPath)) return fs.readFileSync(idPath, 'utf8')
  for (const folder of [LOGS, PARQUET]) fs.mkdirSync(folder, { recursive: true })
  const ids = Array.from({ length: DAYS }, (_, day) => {
    const { middleTrace } = writeDay(text, BYTES, { day, traces: true })
    const [packed, copy] = [join(LOGS, `day${day}.pygmy`), join(PARQUET, `day${day}.parquet`)]
    fs.rmSync(packed, { force: true })
    shell(`${PYGMYLOG} pack ${quoted(text)} -o ${quoted(packed)}`)
    shell(
      duckdb(
        `copy (from read_ndjson(${quoted(text)}, sample_size = 200000)) to ${quoted(copy)} (format parquet, compression zstd)`,
      ),
    )
    return middleTrace
  })
  fs.rmSync(text)
  fs.writeFileSync(idPath, ids[DAYS / 2])
  return ids[DAYS / 2]
}

function questionsFor(trace) {
  const week = `read_parquet(${quoted(join(PARQUET, '*.parquet'))})`
  const byHour = (figures, rest = '') =>
    `select strftime(epoch_ms(hour * 3600000), '%Y-%m-%dT%H:%M:%S.000Z') as time, * exclude hour from
      (select time // 3600000 as hour, ${figures} from ${week} ${rest} group by 1)`
  const percentiles = 'quantile_disc(responseTime, [0.5, 0.95, 0.99]) as percentiles'
  return [
    [{ where: `trace_id=${trace}` }, 1.2, `select count(*) as count from ${week} where trace_id = '${trace}'`],
    [{ by: 'res.statusCode' }, 0.5, `select res.statusCode as value, count(*) as count from ${week} group by 1`],
    [{ every: '1h', query: 'res.statusCode>=500' }, 0.33, byHour('count(*) as count', 'where res.statusCode >= 500')],
    [
      { every: '1h', stats: 'responseTime' },
      0.25,
      byHour(
        `count(*) as count, min(responseTime) as min, max(responseTime) as max, sum(responseTime), ${percentiles}`,
      ),
    ],
    [{ by: 'msg' }, 0.25, `select msg as value, count(*) as count from ${week} group by 1`],
  ]
}

const flagsOf = (options) =>
  Object.entries(options)
    .map(([name, value]) => `--${name} ${/[<>]/.test(value) ? quoted(value) : value}`)
    .join(' ')
const titleOf = (options) => `\`count ${flagsOf(options).replace(/[\da-f]{32}/, '…')}\``

function figuresIn(stdout) {
  const figuresOf = ({ time, value, count, min, max, median, p95, p99, percentiles = [median, p95, p99] }) =>
    JSON.stringify([time, `${value}`, Number(count), min, max, percentiles])
  return stdout
    .split('\n')
    .map((line) => figuresOf(JSON.parse(line)))
    .sort()
    .join()
}

/** While a writer adds 2,000 records a second to a log of its own beside the week. */
async function secondsToAskAgain(options) {
  const live = fs.mkdtempSync(join(scratch, 'live-'))
  const destination = createDestination({ file: join(live, 'app') })
  const writing = setInterval(() => destination.write(`${LINES.slice(0, 200).join('\n')}\n`), 100)
  await setTimeout(200)
  const logs = openLogs([LOGS, live])
  await logs.count(options)
  const { again } = await race({
    async again() {
      const start = performance.now()
      await logs.count(options)
      return { seconds: (performance.now() - start) / 1000 }
    },
  })
  clearInterval(writing)
  await destination.close()
  return again.seconds
}

async function measureWeek() {
  const rows = []
  for (const [options, target, sql] of questionsFor(prepareWeek())) {
    const { ours, duck } = await race({
      ours: () => measureCli(`count --json ${flagsOf(options)} ${quoted(LOGS)}`),
      duck: () => shell(duckdb(sql)),
    })
    check(figuresIn(ours.stdout) === figuresIn(duck.stdout), titleOf(options))
    const ratio = times(duck.seconds / ours.seconds)
    const again = seconds(await secondsToAskAgain(options))
    rows.push([
      titleOf(options),
      seconds(ours.seconds),
      `${whole(ours.megabytes)} MB`,
      seconds(duck.seconds),
      ratio,
      `${target}×`,
      again,
    ])
  }
  printTable(
    'A week',
    ['question', 'pygmylog', 'peak memory', 'DuckDB', 'as fast as that', 'target', 'asked again'],
    rows,
  )
}

async function measureSpellings() {
  const names = Object.entries(spellingsOf('fastify', SPELT_RECORDS)).map(([name, text]) => {
    fs.writeFileSync(join(scratch, `${name}.log`), text)
    shell(`${PYGMYLOG} pack ${name}.log -o ${name}.pygmy`)
    return name
  })
  const rows = []
  for (const options of [{ by: 'res.statusCode' }, { by: 'msg' }, { every: '1m', stats: 'responseTime' }]) {
    const count = (name) => [name, () => measureCli(`count --json ${flagsOf(options)} ${name}.pygmy`)]
    const { json, ...others } = await race(Object.fromEntries(names.map(count)))
    for (const { stdout } of Object.values(others)) check(stdout === json.stdout, titleOf(options))
    const cells = Object.values(others).map(
      (other) => `${seconds(other.seconds)}, ${times(other.seconds / json.seconds)}`,
    )
    rows.push([titleOf(options), seconds(json.seconds), ...cells])
  }
  printTable(
    `The same ${whole(SPELT_RECORDS)} records, packed`,
    ['question', 'JSON', 'logfmt', 'keys in any order'],
    rows,
  )
}

async function main() {
  printMachine()
  // Buckets start on the local clock's marks, and DuckDB's on those of UTC.
  process.env.TZ = 'UTC'
  await measureWeek()
  await measureSpellings()
}

main()
