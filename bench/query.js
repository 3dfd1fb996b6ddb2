// Questions to a day of logs, whole process against whole process.
// Usage: node bench/query.js [row...], with names from `rowsFor`. With none named, all run.
// BENCH_BYTES sets the day's size. BENCH_DAY names a folder that keeps the prepared files for the next run.
const fs = require('node:fs')
const { join, resolve } = require('node:path')
const { duckdb } = require('./lib/duckdb.js')
const { writeDay } = require('./lib/logs.js')
const {
  check,
  isInstalled,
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
const FOLDER = resolve(process.env.BENCH_DAY ?? scratch)
/** Few records have it, but they are in most blocks, so that those cannot be passed over. */
const WORD = 'timeout'

const file = (ending) => quoted(join(FOLDER, `day.${ending}`))
const [LOG, PACKED, ZST, GZ, PARQUET] = ['log', 'pygmy', 'zst', 'gz', 'parquet'].map(file)

const MAKERS = {
  pygmy: (output) => `${PYGMYLOG} pack ${LOG} -o ${output}`,
  zst: (output) => `zstd -3 -q ${LOG} -o ${output}`,
  gz: (output) => `gzip -6 < ${LOG} > ${output}`,
  parquet: (output) =>
    duckdb(`copy (from read_ndjson(${LOG}, sample_size = 200000)) to ${output} (format parquet, compression zstd)`),
}

/** Makes a copy of the day if it is missing. It gets its name only when it is whole. */
function prepare(ending) {
  const [path, unfinished] = ['day', 'unfinished'].map((name) => join(FOLDER, `${name}.${ending}`))
  if (fs.existsSync(path)) return
  fs.rmSync(unfinished, { force: true })
  shell(MAKERS[ending](quoted(unfinished)))
  fs.renameSync(unfinished, path)
}

/** Gives a request id from the middle of the day. */
function prepareDay() {
  const idPath = join(FOLDER, 'id.txt')
  fs.mkdirSync(FOLDER, { recursive: true })
  if (!fs.existsSync(idPath)) fs.writeFileSync(idPath, writeDay(join(FOLDER, 'day.log'), BYTES).middleId)
  return fs.readFileSync(idPath, 'utf8').trim()
}

const objectsIn = (stdout) => stdout.split('\n').map((line) => JSON.parse(line))
const sumOfCounts = (stdout) => objectsIn(stdout).reduce((sum, { count }) => sum + Number(count), 0)

const linesWith = (pattern) => Number(shell(`grep -c ${quoted(pattern)} ${LOG}`).stdout)

function countsIn(stdout) {
  const groups = objectsIn(stdout).map(({ time, value, count }) => [time, `${value}`, Number(count)])
  return groups
    .filter(([, , count]) => count > 0)
    .map((group) => JSON.stringify(group))
    .sort()
    .join()
}

const ZSTDCAT = { name: '`zstdcat` alone', needs: ['zstd'], copy: 'zst', command: `zstd -dc ${ZST} > /dev/null` }
const zstdcatAnd = (name, command) => ({
  name: `\`zstdcat \\| ${name}\``,
  needs: ['zstd', name.split(' ')[0]],
  copy: 'zst',
  command: `zstd -dc ${ZST} | ${command}`,
})

function checkCounts({ ours, duck }) {
  return countsIn(ours.stdout) === countsIn(duck.stdout)
}

function checkLines({ ours, peer, duck }) {
  const count = ({ stdout }) => stdout.split('\n').length
  return ours.stdout !== '' && (!peer || peer.stdout === ours.stdout) && (!duck || count(duck) === count(ours))
}

/** jq spells numbers and escapes in its own way. */
function checkRecords({ ours, peer, duck }) {
  const respelt = (run) =>
    run && {
      stdout: objectsIn(run.stdout)
        .map((record) => JSON.stringify(record))
        .join('\n'),
    }
  return checkLines({ ours: respelt(ours), peer: respelt(peer), duck })
}

function rowsFor(id) {
  const byId = { peer: zstdcatAnd('rg', `rg -F ${id}`), isRight: checkLines }
  const byWord = { peer: zstdcatAnd('rg -i', `rg -i -F ${WORD}`), target: 1, isRight: checkLines }
  const bucket = "strftime(epoch_ms(step * 300000), '%Y-%m-%dT%H:%M:%S.000Z')"
  return {
    'count-by': {
      question: '`count --by msg`',
      args: `count --json --by msg ${PACKED}`,
      peer: ZSTDCAT,
      target: 1,
      sql: `select msg as value, count(*) as count from ${PARQUET} group by 1`,
      isRight: checkCounts,
    },
    'count-every': {
      question: '`count --every 5m --by level`',
      args: `count --json --every 5m --by level ${PACKED}`,
      peer: ZSTDCAT,
      target: 1.5,
      sql: `select ${bucket} as time, value, count from
        (select time // 300000 as step, level as value, count(*) as count from ${PARQUET} group by 1, 2)`,
      isRight: checkCounts,
    },
    errors: {
      question: '`cat --level error`',
      args: `cat --level error ${PACKED}`,
      peer: zstdcatAnd('jq', "jq -c 'select(.level >= 50)'"),
      target: 30,
      sql: `from ${PARQUET} where level >= 50`,
      isRight: checkRecords,
    },
    where: {
      ...byId,
      question: 'One id, by `--where`',
      args: `cat --where reqId=${id} ${PACKED}`,
      target: 2,
      sql: `from ${PARQUET} where reqId = '${id}'`,
    },
    grep: { ...byId, question: 'One id, by `--grep`', args: `cat --grep ${id} ${PACKED}`, target: 1.2 },
    query: { ...byWord, question: 'A word in any letter case, by `--query`', args: `cat --query ${WORD} ${PACKED}` },
    'ignore-case': {
      ...byWord,
      question: 'The same, by `--ignore-case`',
      args: `cat --ignore-case --grep ${WORD} ${PACKED}`,
    },
    'error-word': {
      ...byWord,
      question: 'A word of an error, which is in every block',
      args: `cat --ignore-case --grep TERMINATED ${PACKED}`,
      peer: zstdcatAnd('rg -i', 'rg -i -F TERMINATED'),
    },
    cat: {
      question: '`cat`',
      args: `cat ${PACKED} | wc -c`,
      peer: { name: '`zcat`', needs: ['gzip'], copy: 'gz', command: `gzip -dc ${GZ} | wc -c` },
      target: 1.3,
      isRight: () => shell(`${PYGMYLOG} cat ${PACKED} | cmp - ${LOG}`).stdout === '',
    },
    pack: {
      question: '`pack`',
      before: () => fs.rmSync(join(scratch, 'again.pygmy'), { force: true }),
      args: `pack ${LOG} -o again.pygmy`,
      peer: { name: '`gzip -6`', needs: ['gzip'], command: `gzip -6 < ${LOG} > again.gz` },
      target: 1.6,
      isRight: () => shell(`${PYGMYLOG} cat again.pygmy | cmp - ${LOG}`).stdout === '',
    },
    patterns: {
      question: '`patterns`',
      args: `patterns --json --top 1000000 ${PACKED}`,
      peer: ZSTDCAT,
      isRight: ({ ours }) => sumOfCounts(ours.stdout) === Number(shell(`wc -l < ${LOG}`).stdout),
    },
    requests: {
      question: '`requests`',
      args: `requests --json ${PACKED}`,
      peer: ZSTDCAT,
      target: 0.2,
      isRight: ({ ours }) => sumOfCounts(ours.stdout) === linesWith('"incoming request"'),
    },
    problems: {
      question: '`errors`',
      args: `errors --json ${PACKED}`,
      peer: ZSTDCAT,
      target: 0.33,
      isRight: ({ ours }) => sumOfCounts(ours.stdout) === linesWith('^{"level":[56]0'),
    },
    'explain-status': {
      question: "`explain --query 'res.statusCode>=500'`",
      args: `explain --query 'res.statusCode>=500' ${PACKED}`,
      peer: ZSTDCAT,
      isRight: ({ ours }) =>
        ours.stdout.replaceAll(',', '').includes(shell(`grep -c '"res":{"statusCode":5' ${LOG}`).stdout),
    },
    explain: {
      question: '`explain --level error`',
      args: `explain --level error ${PACKED}`,
      peer: ZSTDCAT,
      isRight: ({ ours }) => ours.stdout.replaceAll(',', '').includes(shell(`grep -c '^{"level":50' ${LOG}`).stdout),
    },
  }
}

async function measureRow({ question, before, args, peer, target, sql, isRight }) {
  const hasPeer = isInstalled(...peer.needs)
  for (const ending of ['pygmy', hasPeer && peer.copy, sql && 'parquet']) if (ending) prepare(ending)
  const results = await race({
    ours: () => {
      before?.()
      return measureCli(args)
    },
    ...(hasPeer && { peer: () => shell(peer.command) }),
    ...(sql && { duck: () => shell(duckdb(sql)) }),
  })
  check(isRight(results), question)
  return [
    question,
    seconds(results.ours.seconds),
    `${whole(results.ours.megabytes)} MB`,
    `${peer.name}: ${seconds(results.peer?.seconds)}`,
    times(results.peer?.seconds / results.ours.seconds),
    target ? `${target}×` : '-',
    seconds(results.duck?.seconds),
  ]
}

async function main() {
  const names = Object.keys(rowsFor(''))
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : names
  const unknown = chosen.find((name) => !names.includes(name))
  if (unknown) throw new Error(`there is no row ${unknown}; the rows are ${names.join(', ')}`)
  printMachine()
  // Buckets start on the local clock's marks, and DuckDB's on those of UTC.
  process.env.TZ = 'UTC'
  const rows = rowsFor(prepareDay())
  const lines = []
  for (const name of chosen) lines.push(await measureRow(rows[name]))
  printTable(
    `Queries on ${whole(fs.statSync(join(FOLDER, 'day.log')).size / 1e6)} MB`,
    ['question', 'pygmylog', 'peak memory', 'peer', 'as fast as that', 'target', 'DuckDB on Parquet'],
    lines,
  )
}

main()
