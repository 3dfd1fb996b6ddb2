// Lines as Fastify and pino-http write them, for the tests of requests and errors.
import { join } from 'node:path'
import { folderWith, ndjson, pygmylog } from './index.mjs'

export const START = Date.UTC(2026, 2, 10, 10)

export const line = (at, fields) => ({ level: 30, time: START + at, pid: 1, hostname: 'vm1', ...fields })

/** `middle` are lines halfway through, and `all` fields of every line. With no status, it never ends. */
export function fastifyRequest(reqId, { at = 0, url = '/orders/7', ms = 10, status, middle = [], all = {} }) {
  const own = (after, fields) => line(at + after, { reqId, ...all, ...fields })
  return [
    own(0, { req: { method: 'GET', url }, msg: 'incoming request' }),
    ...middle.map((fields) => own(ms / 2, fields)),
    ...(status ? [own(ms, { res: { statusCode: status }, responseTime: ms, msg: 'request completed' })] : []),
  ]
}

export function pinoHttpRequest(id, { at = 0, url = '/orders/7', port = 4000, ms = 10, status, middle = [] }) {
  const own = (after, fields) => line(at + after, { req: { id, method: 'GET', url, remotePort: port }, ...fields })
  return [
    ...middle.map((fields) => own(ms / 2, fields)),
    ...(status ? [own(ms, { res: { statusCode: status }, responseTime: ms, msg: 'request completed' })] : []),
  ]
}

export const inOrder = (...lists) => lists.flat(2).sort((a, b) => a.time - b.time)

/** Logs by their names, each a text or a list of records. Every method gathers its notes in `notes`. */
export function logsOf(files) {
  const named = Array.isArray(files) || typeof files === 'string' ? { 'app.log': files } : files
  const texts = Object.entries(named).map(([name, own]) => [name, typeof own === 'string' ? own : ndjson(own)])
  const folder = folderWith(Object.fromEntries(texts))
  const logs = pygmylog.openLogs(texts.map(([name]) => join(folder, name)))
  const notes = []
  const asked = (method) => (options) => logs[method]({ onNote: ({ message }) => notes.push(message), ...options })
  const records = async (options) => {
    const found = []
    for await (const record of asked('records')(options)) found.push(record)
    return found
  }
  const methods = ['count', 'requests', 'errors', 'explain'].map((method) => [method, asked(method)])
  return { folder, notes, records, ...Object.fromEntries(methods) }
}
