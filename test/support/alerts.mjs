// Logs for a watcher to judge, and ways to run one.
import { join } from 'node:path'
import { CLI, folderWith, ndjson, pygmylog, startNode, until } from './index.mjs'
import { withOnly } from './receiver.mjs'

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000]
/** A Wednesday morning. Replays report from here on, and learn from what is before it. */
export const START = Date.UTC(2026, 2, 4, 10)

/** A record for each step, from `from` up to `to`, both counted from `base`. `make` may give several, or none. */
export function every(step, from, to, make, base = START) {
  const records = []
  for (let n = 0, offset = from; offset < to; n++, offset += step)
    for (const fields of [make(n, offset) ?? []].flat()) records.push({ level: 30, time: base + offset, ...fields })
  return records
}

export const at = (offset, fields) => ({ level: 30, time: START + offset, ...fields })

export const failure = (message, fields) => ({
  level: 50,
  err: { type: 'TypeError', message, stack: `TypeError: ${message}\n    at total (/srv/shop/src/cart.js:7:3)` },
  msg: 'it failed',
  ...fields,
})

export const request = (url, statusCode, responseTime = 20, fields = {}) => ({
  req: { method: 'GET', url },
  res: { statusCode },
  responseTime,
  msg: 'request completed',
  ...fields,
})

export function logsOf(services) {
  const byTime = (records) => ndjson(records.toSorted((a, b) => a.time - b.time))
  return folderWith(Object.fromEntries(Object.entries(services).map(([name, own]) => [`${name}.log`, byTime(own)])))
}

/** The alerts of a replay, each with `after`, its seconds since START. The list has `notes`. */
export async function replay(logs, options) {
  const [alerts, notes] = [[], []]
  const settings = { replay: true, since: START, onNote: ({ message }) => notes.push(message), ...options }
  for await (const alert of pygmylog.openLogs(typeof logs === 'string' ? logs : logsOf(logs)).watch(settings))
    alerts.push({ ...alert, after: (Date.parse(alert.time) - START) / SECOND })
  return Object.defineProperty(alerts, 'notes', { value: notes })
}

export const outline = (alerts) => alerts.map(({ kind, state }) => `${kind} ${state}`)

/** Starts `watch` in a folder, and waits until it has read the logs. */
export async function startWatch(cwd, args, env) {
  const child = startNode([CLI, 'watch', ...args], { cwd, ...withOnly({ PYGMYLOG_WEBHOOK: undefined, ...env }) })
  child.told = ''
  child.stderr.on('data', (chunk) => {
    child.told += chunk
  })
  child.alerts = () => child.output().split('\n').slice(0, -1).map(JSON.parse)
  await until(() => child.told.includes('watching') || child.exitCode !== null)
  return Object.assign(child, { statePath: join(cwd, 'watch.state') })
}
