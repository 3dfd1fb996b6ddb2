// The logs and files that the manual's commands speak of.
import fs from 'node:fs'
import { join } from 'node:path'
import { CRASH, STACK } from '../support/events.mjs'
import { ndjson, openDestination, range, seeded } from '../support/index.mjs'

const REQUESTS = 1200
const SPAN_MS = 3 * 3600_000
const NAMED_REQUEST = '5f0c1e7a-8d54-4b0e-9a41-2c7d90e3b6f1'
const SECRET = 'sk_live_made_up'

/** Three hours of a shop's requests, up to now. In the last ten minutes, its checkout fails. */
function shopLog() {
  const random = seeded(21)
  const requests = range(REQUESTS).map((n) => {
    const time = Date.now() - SPAN_MS + (n * SPAN_MS) / REQUESTS
    const route = ['/orders/:id', '/checkout', '/health'][n % 3]
    const fails = route === '/checkout' && n > REQUESTS * 0.95
    const reqId = n === 100 ? NAMED_REQUEST : `${n.toString(16).padStart(8, '0')}${NAMED_REQUEST.slice(8)}`
    const user = { userId: 40 + (n % 7) }
    const err = { type: 'Error', message: 'connection terminated', stack: 'Error: connection terminated\n    at pay' }
    const end = { res: { statusCode: fails ? 500 : 200 }, responseTime: Math.round(random() * 200) }
    return [
      [30, 'incoming request', { req: { method: 'GET', url: route.replace(':id', n) } }],
      n % 50 === 0 && [30, `sent a mail with the key ${SECRET}`, { to: 'ann@example.com' }],
      n % 50 === 2 && [30, 'a mail to Ann@example.com bounced'],
      n % 50 === 1 && [30, 'sent a mail', { to: 'joann@example.com' }],
      n % 10 === 0 && [40, `slow query on orders took ${n} ms`, user],
      fails && [50, 'payment failed', { ...user, err }],
      [30, 'request completed', { ...user, ...end }],
    ]
      .filter(Boolean)
      .map(([level, msg, fields], at) => ({
        level,
        time: time + at,
        pid: 1,
        hostname: 'h',
        reqId,
        route,
        ...fields,
        msg,
      }))
  })
  return ndjson(requests.flat())
}

export async function furnishShop({ cwd, write }) {
  const text = shopLog()
  const destination = openDestination({ file: join(cwd, 'logs/app') })
  destination.write(text)
  await destination.close()
  // A second process is still running.
  openDestination({ file: join(cwd, 'logs/jobs') }).write(ndjson([{ level: 30, time: Date.now(), msg: 'started' }]))
  write('old-logs/app.log', text)
  // pack leaves a file alone for five minutes after its last change.
  const yesterday = new Date(Date.now() - 24 * 3600_000)
  fs.utimesSync(join(cwd, 'old-logs/app.log'), yesterday, yesterday)
  write('app.log', STACK + CRASH)
  write('secret.txt', `${SECRET}\n`)
  write('app.js', `console.log('{"level":30,"msg":"started"}')`)
  const stamp = new Date().toISOString()
  write('pod.log', `${stamp} stdout P {"res":{"statusCode":\n${stamp} stdout F 500}}\n`)
}
