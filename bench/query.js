// Questions to a day of logs, whole process against whole process. BENCH_BYTES sets the size.
const { join } = require('node:path')
const { MIDNIGHT, writeDay } = require('./lib/logs.js')
const {
  check,
  isInstalled,
  measureCli,
  NODE,
  PYGMYLOG,
  printMachine,
  printTable,
  race,
  scratch,
  seconds,
  shell,
  times,
  whole,
} = require('./lib/measure.js')

const BYTES = Number(process.env.BENCH_BYTES ?? 1e9)

function duckdb(sql) {
  const script = `require(${JSON.stringify(require.resolve('@duckdb/node-api'))}).DuckDBConnection.create().then((db) => db.runAndReadAll(process.argv[1])).then((result) => console.log(result.getRows().length))`
  return shell(`${NODE} -e '${script}' "${sql.replace('LOG', "read_ndjson('day.zst', compression = 'zstd')")}"`)
}

async function main() {
  printMachine()
  const { middleId: id } = writeDay(join(scratch, 'day'), BYTES)
  const hasZstd = isInstalled('zstd')
  const installed = { jq: hasZstd && isInstalled('jq'), rg: hasZstd && isInstalled('rg') }
  shell(`${PYGMYLOG} pack day -o day.pygmy ${hasZstd ? '&& zstd -3 -q day -o day.zst' : ''} && rm day`)
  const [from, to] = [0, 60_000].map((offset) => MIDNIGHT + 14 * 3_600_000 + offset)
  const byId = [`rg -F ${id}`, `from LOG where reqId = '${id}'`]
  const questions = {
    'one minute': [
      `cat --since ${from} --until ${to}`,
      `jq -c 'select(.time >= ${from} and .time < ${to})'`,
      `from LOG where time >= ${from} and time < ${to}`,
    ],
    'count by status': [
      'count --json --by res.statusCode',
      "jq -c -n 'reduce inputs as $r ({}; .[$r.res.statusCode | tostring] += 1) | to_entries[]'",
      'select res.statusCode, count(*) from LOG group by 1',
    ],
    'all errors': ['cat --level error', "jq -c 'select(.level >= 50)'", 'from LOG where level >= 50'],
    'one id, by --where': [`cat --where reqId=${id}`, ...byId],
    'one id, by --grep': [`cat --grep ${id}`, ...byId],
  }
  const rows = []
  for (const [question, [args, peerCommand, sql]] of Object.entries(questions)) {
    const peerName = peerCommand.slice(0, 2)
    const { ours, peer, duck } = await race({
      ours: () => measureCli(`${args} day.pygmy | wc -l`),
      ...(installed[peerName] && { peer: () => shell(`zstd -dc day.zst | ${peerCommand} | wc -l`) }),
      ...(hasZstd && { duck: () => duckdb(sql) }),
    })
    for (const other of [peer, duck])
      check(!other || other.stdout === ours.stdout, `${question}: ${ours.stdout} lines against ${other?.stdout}`)
    rows.push([
      question,
      seconds(ours.seconds),
      `${whole(ours.megabytes)} MB`,
      `${peerName}: ${seconds(peer?.seconds)}`,
      times(peer?.seconds / ours.seconds),
      seconds(duck?.seconds),
    ])
  }
  printTable(
    `Queries on ${whole(BYTES / 1e6)} MB`,
    ['question', 'pygmylog', 'peak memory', 'zstdcat and', 'as fast as that', 'DuckDB'],
    rows,
  )
}

main()
