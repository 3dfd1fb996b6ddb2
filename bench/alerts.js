// Both kinds of mistake of `watch`, by replay: alerts in healthy weeks, and planted incidents found late or never.
// Usage: node alerts.js [SEEDS] [--first-seed N] [--only SERVICE] [--verbose]
const { spawn } = require('node:child_process')
const { once } = require('node:events')
const fs = require('node:fs')
const { join } = require('node:path')
const { pipeline } = require('node:stream/promises')
const { parseArgs } = require('node:util')
const { seeded } = require('./lib/logs.js')
const { check, PYGMYLOG, printTable, scratch, shell, whole } = require('./lib/measure.js')
const { DAY, HOUR, INCIDENT_LENGTH, incidentsOf, MINUTE, SERVICES, traffic } = require('./lib/traffic.js')

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { 'first-seed': { type: 'string', default: '1' }, only: { type: 'string' }, verbose: { type: 'boolean' } },
})
const SEEDS = Array.from({ length: Number(positionals[0] ?? 4) }, (_, n) => Number(flags['first-seed']) + n)

/** A Monday. Two days are for learning, and the week after them is judged. */
const START = Date.UTC(2026, 2, 2)
const DAYS = 9
const JUDGED_WEEKDAYS = [2, 3, 4, 7, 8]
const SLOTS = JUDGED_WEEKDAYS.flatMap((day) => [9, 12, 15].map((hour) => START + day * DAY + hour * HOUR))
/** An alert still counts if it comes this long after its incident has ended. */
const GRACE = 5 * MINUTE
const ALERT_FOR = {
  'new-error': 'new-error',
  crash: 'new-error',
  failures: 'spike',
  errors: 'spike',
  latency: 'spike',
  silence: 'silence',
}

const iso = (time) => new Date(time).toISOString()
const delayText = (delay) => (delay === undefined ? '-' : `${whole(delay / 1000)} s`)

/** Each kind twice, on different days. No two start within two hours. */
function planIncidents(service, seed) {
  const { below } = seeded(seed)
  const [kinds, first] = [incidentsOf(service), below(3)]
  const shuffled = [...kinds].map(() => kinds.splice(below(kinds.length), 1)[0])
  return shuffled.flatMap((kind, n) => [0, 7].map((later) => ({ kind, start: SLOTS[first + n + later] + below(HOUR) })))
}

/** Writes the nine days, and gives the alerts that fire in the last seven. */
async function replay(options) {
  const folder = join(scratch, 'logs')
  fs.mkdirSync(folder)
  const pack = spawn('bash', ['-c', `${PYGMYLOG} pack -o ${options.service}.pygmy`], { cwd: folder })
  const [output, [code]] = await Promise.all([
    pack.stderr.toArray(),
    once(pack, 'close'),
    pipeline(traffic({ ...options, start: START, days: DAYS }), pack.stdin),
  ])
  check(code === 0, `pack failed: ${output.join('')}`)
  const { stdout } = shell(`TZ=UTC ${PYGMYLOG} watch logs --replay --since ${iso(START + 2 * DAY)} --json`)
  fs.rmSync(folder, { recursive: true })
  const findings = stdout ? stdout.split('\n').map((line) => JSON.parse(line)) : []
  // The silence after the log's end is no mistake.
  return findings.filter(({ state, time }) => state === 'firing' && Date.parse(time) <= START + DAYS * DAY)
}

async function falseAlerts(service, seed) {
  const alerts = await replay({ service, seed })
  for (const { time, kind, title } of flags.verbose ? alerts : [])
    console.log(`False alert: ${service}, seed ${seed}, ${time}, ${kind}: ${title}`)
  return alerts.length
}

/** Each incident's kind and delay. A missed one has no delay. */
async function delays(service, seed) {
  const incidents = planIncidents(service, seed)
  const firstRecords = new Map()
  const alerts = await replay({ service, seed, incidents, onPlanted: (one, time) => firstRecords.set(one, time) })
  // A new error leaves no record if no request came while it lasted.
  const logged = incidents.filter((incident) => incident.kind !== 'new-error' || firstRecords.has(incident))
  return logged.map((incident) => {
    const { kind, start } = incident
    const from = firstRecords.get(incident) ?? start
    const times = alerts
      .filter((alert) => alert.kind === ALERT_FOR[kind])
      .map(({ time }) => Date.parse(time))
      .filter((time) => time >= from && time <= start + INCIDENT_LENGTH + GRACE)
    if (times.length > 0) return { kind, delay: Math.min(...times) - from }
    if (flags.verbose) console.log(`Missed: ${service}, seed ${seed}, ${iso(from)}, ${kind}`)
    return { kind }
  })
}

async function main() {
  const services = Object.keys(SERVICES).filter((service) => service === (flags.only ?? service))
  if (services.length === 0) throw new Error(`--only takes one of ${Object.keys(SERVICES).join(', ')}`)
  if (SEEDS.length === 0 || !SEEDS.every(Number.isInteger)) throw new Error('seeds are whole numbers, one or more')
  console.log(`Seeds ${SEEDS[0]} to ${SEEDS.at(-1)}, each with a healthy week and a week with incidents`)
  const [healthyRows, incidentRows] = [[], []]
  for (const service of services) {
    const [counts, results] = [[], []]
    for (const seed of SEEDS) {
      counts.push(await falseAlerts(service, seed))
      results.push(...(await delays(service, seed)))
    }
    const mean = counts.reduce((sum, count) => sum + count) / counts.length
    healthyRows.push([service, mean.toFixed(2), Math.max(...counts)])
    for (const kind of incidentsOf(service)) {
      const planted = results.filter((result) => result.kind === kind)
      const found = planted.flatMap(({ delay }) => delay ?? []).sort((a, b) => a - b)
      const figures = [found[found.length >> 1], found.at(-1)].map(delayText)
      incidentRows.push([`${service}, ${kind}`, `${found.length} of ${planted.length}`, ...figures])
    }
  }
  printTable('False alerts in a healthy week', ['service', 'mean', 'worst'], healthyRows)
  printTable('Planted incidents', ['service and incident', 'found', 'median delay', 'worst delay'], incidentRows)
}

main()
