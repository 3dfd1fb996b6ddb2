const fs = require('node:fs')
const { join } = require('node:path')
const { corpus } = require('./lib/logs.js')
const { check, NODE, PYGMYLOG, printTable, race, scratch, seconds, shell, times, whole } = require('./lib/measure.js')

const RECORDS = 400_000
const PACED_RECORDS = 100_000
const RATE = 10_000
const PEER_OF = {
  'pygmylog/pino': 'pino-roll',
  createDestination: 'pino-roll',
  'createDestination, sync: false': 'pino-roll',
  'pygmylog/winston': 'winston-daily-rotate-file',
  'pygmylog/winston, sync: false': 'winston-daily-rotate-file',
}

const withPeers = () => [...new Set(Object.entries(PEER_OF).flatMap(([name, peer]) => [peer, name]))]

function load(name, count, rate = 0, manner = 'prepared') {
  const app = JSON.stringify(join(__dirname, 'apps/load.js'))
  const result = JSON.parse(
    shell(`rm -rf logs && ${NODE} ${app} '${name}' logs records ${count} ${rate} ${manner}`).stdout,
  )
  const stored = name in PEER_OF ? Number(shell(`${PYGMYLOG} cat logs | wc -l`).stdout) : count
  check(stored === count, `${name} stored ${stored} of ${count} records`)
  return result
}

async function run() {
  fs.writeFileSync(join(scratch, 'records'), corpus('fastify'))
  const names = withPeers()
  const flat = await race(Object.fromEntries(names.map((name) => [name, () => load(name, RECORDS)])))
  const paced = []
  for (const manner of ['prepared', 'lean', 'unclosed'])
    paced.push(
      await race(Object.fromEntries(names.map((name) => [name, () => load(name, PACED_RECORDS, RATE, manner)]))),
    )
  const againstPeer = (name, cell) => (name in PEER_OF ? cell(PEER_OF[name]) : '')
  const signed = (number) => `${number < 0 ? '' : '+'}${whole(number)}`
  printTable(
    `Transports, ${whole(RECORDS)} Fastify records flat out, from start to exit`,
    ['transport', 'records a second', 'against its peer', 'CPU time', 'against its peer', 'peak memory'],
    names.map((name) => [
      name,
      whole(RECORDS / flat[name].seconds),
      againstPeer(name, (peer) => times(flat[peer].seconds / flat[name].seconds)),
      seconds(flat[name].cpu),
      againstPeer(name, (peer) => times(flat[name].cpu / flat[peer].cpu)),
      `${whole(flat[name].megabytes)} MB`,
    ]),
  )
  printTable(
    `Peak memory at ${whole(RATE)} records a second`,
    ['transport', 'a larger app', 'a small app that closes its logger', 'one that simply ends', 'longest stall'],
    names.map((name) => [
      name,
      ...paced.map(
        (all) =>
          `${name in PEER_OF ? signed(all[name].megabytes - all[PEER_OF[name]].megabytes) : whole(all[name].megabytes)} MB`,
      ),
      `${whole(paced[0][name].stall)} ms`,
    ]),
  )
}

module.exports = { PEER_OF, run, withPeers }
