// Events of several lines as programs really print them, and the ways in which runtimes wrap each line.

import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { folderWith } from './index.mjs'

/** What Node prints on both of its streams for a program. */
export function outputOf(program, name = 'app.js') {
  const folder = folderWith({ [name]: program })
  const { stdout, stderr } = spawnSync(process.execPath, [join(folder, name)], { encoding: 'utf8' })
  return stdout + stderr
}

export const STACK = `2026-03-10 10:00:00 error: payment failed
Error: card declined
    at pay (/srv/pay.js:9:1)
    at async run (/srv/app.js:4:1)
`

export const CRASH = `/srv/shop/cart.js:25
  return order.items.length
               ^

TypeError: Cannot read properties of undefined (reading 'items')
    at total (/srv/shop/cart.js:25:16)
    at process.processTimers (node:internal/timers:519:7)

Node.js v20.20.2
`

export const TABLE = `Top products:
┌─────────┬───────┐
│ (index) │ name  │
├─────────┼───────┤
│ 0       │ 'tea' │
└─────────┴───────┘
`

export const OBJECT = `config {
  db: { host: 'localhost', port: 5432 },
  features: [ 'alpha', 'beta' ]
}
`

export const LONG_MESSAGE = `2026-03-10 10:00:00 error: query failed: syntax error
near SELECT

Error: query failed: syntax error
near SELECT
    at query (/srv/db.js:1:1)
`

export const splitLines = (text) => text.split(/(?<=\n)/)

const instant = (n) => new Date(Date.UTC(2026, 2, 10, 10) + n).toISOString()

/** Each gives line number `n` of a log as that runtime writes it for one of several programs. */
export const WRAPPERS = {
  none: (line) => line,
  docker: (line, n, id = 0) => `${JSON.stringify({ log: line, stream: id ? 'stdout' : 'stderr', time: instant(n) })}\n`,
  kubernetes: (line, n, id = 0) => `${instant(n)} ${id ? 'stdout' : 'stderr'} F ${line}`,
  compose: (line, _, id = 0) => `web-${id}  | ${line}`,
  'compose with times': (line, n, id = 0) => `web-${id}  | ${instant(n)} ${line}`,
  pm2: (line, n, id = 0) => `${id}|shop     | ${instant(n).slice(0, 19)}: ${line}`,
  syslog: (line, n, id = 0) => `${instant(n)} vm1 shop[${id + 7}]: ${line}`,
  journald: (line, n, id = 0) =>
    `${JSON.stringify({ __REALTIME_TIMESTAMP: `${Date.parse(instant(n))}000`, PRIORITY: '6', _PID: `${id + 7}`, MESSAGE: line.trimEnd() })}\n`,
}
