// The requests a second and the latency of a Fastify server under wrk, for each way of logging.
const { spawn } = require('node:child_process')
const { once } = require('node:events')
const fs = require('node:fs')
const { join } = require('node:path')
const { check, isInstalled, PYGMYLOG, printTable, race, scratch, shell, times, whole } = require('./lib/measure.js')
const { PEER_OF, withPeers } = require('./transports.js')

const SECONDS = 5
const MILLISECONDS_IN = { us: 0.001, ms: 1, s: 1000 }
const REQUESTS = `request = function() return wrk.format(nil, "/products/" .. math.random(90000)) end\n`

async function serve(name) {
  const folder = join(scratch, 'logs')
  fs.rmSync(folder, { recursive: true, force: true })
  const server = spawn(process.execPath, [join(__dirname, 'apps/server.js'), name, folder], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const port = parseInt((await once(server.stdout, 'data'))[0], 10)
  const load = (seconds) =>
    shell(`wrk -t1 -c32 -d${seconds}s --latency -s requests.lua http://127.0.0.1:${port}`).stdout
  let report
  try {
    load(1)
    report = load(SECONDS)
  } finally {
    server.kill()
  }
  await once(server, 'exit')
  const requests = Number(/(\d+) requests in/.exec(report)[1])
  if (name in PEER_OF) check(Number(shell(`${PYGMYLOG} count --json logs`).stdout.match(/\d+/)) >= 2 * requests, name)
  const [, p99, unit] = /99%\s+([\d.]+)(\w+)/.exec(report)
  return { rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(report)[1]), p99: p99 * MILLISECONDS_IN[unit] }
}

async function run() {
  if (!isInstalled('wrk')) return
  fs.writeFileSync(join(scratch, 'requests.lua'), REQUESTS)
  const names = ['no logging', ...withPeers()]
  const results = await race(Object.fromEntries(names.map((name) => [name, () => serve(name)])))
  printTable(
    'A Fastify server with 32 connections',
    ['logging', 'requests a second', 'against its peer', 'p99'],
    names.map((name) => {
      const { rate, p99 } = results[name]
      return [
        name,
        whole(rate),
        name in PEER_OF ? times(rate / results[PEER_OF[name]].rate) : '',
        `${p99.toFixed(1)} ms`,
      ]
    }),
  )
}

module.exports = { run }
