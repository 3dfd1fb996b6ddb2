const { join } = require('node:path')
const { check, NODE, PYGMYLOG, printTable, race, shell, times, whole } = require('./lib/measure.js')

const RECORDS = 1_000_000
const PACED_RECORDS = 120_000
const RATE = 20_000
const PEER_OF = {
  'pygmylog/pino': 'pino-roll',
  createDestination: 'pino-roll',
  'pygmylog/winston': 'winston-daily-rotate-file',
}

function load(name, count, rate = '') {
  const result = JSON.parse(
    shell(`rm -rf logs && ${NODE} ${JSON.stringify(join(__dirname, 'apps/load.js'))} ${name} logs ${count} ${rate}`)
      .stdout,
  )
  const stored = Number(shell(name in PEER_OF ? `${PYGMYLOG} cat logs | wc -l` : 'gzip -dcf logs/* | wc -l').stdout)
  check(stored === count || !(name in PEER_OF), `${name} stored ${stored} of ${count} records`)
  return result
}

async function run() {
  const names = [...new Set(Object.entries(PEER_OF).flat())]
  const flat = await race(Object.fromEntries(names.map((name) => [name, () => load(name, RECORDS)])))
  const paced = await race(Object.fromEntries(names.map((name) => [name, () => load(name, PACED_RECORDS, RATE)])))
  const rows = names.map((name) => [
    name,
    whole(RECORDS / flat[name].seconds),
    name in PEER_OF ? `${times(flat[PEER_OF[name]].seconds / flat[name].seconds)} ${PEER_OF[name]}` : '',
    `${whole(flat[name].megabytes)} MB`,
    `${whole(paced[name].stall)} ms`,
  ])
  printTable(
    'Transports',
    [
      'transport',
      'records a second, flat out',
      'against its peer',
      'peak memory, flat out',
      `longest stall at ${whole(RATE)} a second`,
    ],
    rows,
  )
}

module.exports = { run }
