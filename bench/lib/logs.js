// The logs that the benchmarks run on.
const fs = require('node:fs')
const { join } = require('node:path')
const { brotliDecompressSync } = require('node:zlib')

const CORPUS = ['fastify', 'pino-http', 'winston', 'ecs', 'verdaccio', 'postgres']
const MIDNIGHT = Date.UTC(2026, 11, 24)

const corpus = (name) => brotliDecompressSync(fs.readFileSync(join(__dirname, `../corpus/${name}.ndjson.br`)))

function seeded(seed) {
  let state = seed
  const random = () => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), state | 1)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61)
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32
  }
  const below = (limit) => Math.floor(random() * limit)
  const hex = (digits) =>
    Array.from({ length: Math.ceil(digits / 8) }, () =>
      below(2 ** 32)
        .toString(16)
        .padStart(8, '0'),
    )
      .join('')
      .slice(0, digits)
  return {
    random,
    below,
    hex,
    skewed: (limit) => Math.floor(random() ** 3 * limit),
    uuid: () => [8, 4, 4, 4, 12].map(hex).join('-'),
  }
}

/** A web service's day, in order of time: requests with random ids, events between them, and some errors. */
function writeDay(path, bytes) {
  const { random, below, skewed, uuid, hex } = seeded(1)
  const agents = Array.from(
    { length: 40 },
    (_, n) =>
      `Mozilla/5.0 (${['Windows NT 10.0; Win64; x64', 'X11; Linux x86_64', 'Macintosh; Intel Mac OS X 10_15_7'][n % 3]}) Chrome/${100 + n}.0.0.0`,
  )
  const routes = [
    () => `/api/products/${skewed(90_000)}`,
    () => `/api/search?q=item${skewed(5000)}&page=${1 + skewed(9)}`,
    () => '/api/cart',
    () => `/api/users/${skewed(400_000)}/orders`,
  ]
  const fd = fs.openSync(path, 'w')
  let middleId
  for (let written = 0; written < bytes; ) {
    let text = ''
    while (text.length < 65_536) {
      const head = {
        level: 30,
        time: MIDNIGHT + Math.floor(((written + text.length) / bytes) * 86_400_000),
        pid: 4100,
        hostname: 'api-7f9c6d5b8',
        reqId: uuid(),
      }
      const user = skewed(50_000)
      const url = routes[skewed(routes.length)]()
      const statusCode = random() < 0.002 ? 500 : [200, 200, 304, 404, 401][skewed(5)]
      const req = {
        method: random() < 0.9 ? 'GET' : 'POST',
        url,
        userAgent: agents[user % 40],
        remoteAddress: `10.${user % 7}.${user % 251}.${user % 199}`,
      }
      const records = [{ ...head, req, userId: user, msg: 'incoming request' }]
      if (random() < 0.3)
        records.push({
          ...head,
          level: 20,
          cache: { key: `page:${hex(12)}`, hit: random() < 0.7 },
          msg: `looked up ${url}`,
        })
      if (statusCode === 500)
        records.push({
          ...head,
          level: 50,
          err: { type: 'Error', stack: `Error: timeout after ${below(5000)} ms\n    at query (/srv/db.js:41:9)` },
          msg: 'request failed',
        })
      records.push({
        ...head,
        res: { statusCode, bytes: 200 + skewed(40_000) },
        responseTime: Math.round(random() ** 4 * 900_000) / 1000,
        msg: 'request completed',
      })
      for (const record of records) text += `${JSON.stringify(record)}\n`
      if (written < bytes / 2) middleId = head.reqId
    }
    written += fs.writeSync(fd, text)
  }
  fs.closeSync(fd)
  return { middleId }
}

/** A day of real lines at about one a second, with their times moved to match. */
function slowDay(name) {
  const { random } = seeded(2)
  const lines = corpus(name).toString().split('\n').slice(0, -1)
  let time = MIDNIGHT
  const moved = (line) => {
    time += Math.round(-1000 * Math.log(1 - random()))
    return `${line.replace(/(?<="time":)\d+/, time).replace(/(?<=timestamp":")[^"]+/, new Date(time).toISOString())}\n`
  }
  return Array.from({ length: 86_400 }, (_, n) => moved(lines[n % lines.length])).join('')
}

/** Logs that columns do little for. */
function awkwardLogs() {
  const { below, hex, skewed } = seeded(3)
  const lines = (count, make) => Array.from({ length: count }, (_, n) => `${make(n)}\n`).join('')
  const noise = (length) => Buffer.from(Array.from({ length }, () => below(256)))
  const words = Array.from({ length: 5000 }, () =>
    noise(2 + below(6))
      .toString('base64url')
      .toLowerCase(),
  )
  const period = lines(3000, () => JSON.stringify({ id: hex(16), n: below(1e9), word: words[below(5000)] }))
  return {
    'random bytes': noise(3e6),
    'base64 blobs': lines(3000, () => JSON.stringify({ blob: noise(below(2000)).toString('base64') })),
    'a new key in every line': lines(200_000, (n) => JSON.stringify({ [`key_${hex(6)}`]: n })),
    'free text': lines(60_000, () =>
      JSON.stringify({ msg: Array.from({ length: 3 + below(20) }, () => words[skewed(5000)]).join(' ') }),
    ),
    '3,000 lines, repeated': period.repeat(40),
    'one line': lines(1, () => '{"msg":"hello"}'),
  }
}

module.exports = { awkwardLogs, CORPUS, corpus, MIDNIGHT, seeded, slowDay, writeDay }
