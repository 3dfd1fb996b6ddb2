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

/**
 * The Fastify log over and over, spread across a day, with fresh request ids and timings in each copy. With `traces`,
 * each request's lines also have a random `trace_id`.
 */
function writeDay(path, bytes, { day = 0, traces = false } = {}) {
  const { random, hex } = seeded(1 + day)
  const text = corpus('fastify').toString()
  const copies = Math.max(1, Math.round((80 * bytes) / 1e9))
  const times = [...text.matchAll(/"time":(\d+)/g)].map((match) => Number(match[1]))
  const [first, span] = [times[0], times.at(-1) - times[0] + 1]
  const requests = [...text.matchAll(/"req-(\w+)"/g)].reduce(
    (most, match) => Math.max(most, Number.parseInt(match[1], 36)),
    0,
  )
  const idOf = (copy, request) => `req-${(copy * requests + request).toString(36)}`
  // As Fastify times a request: the difference of two readings of a clock that counts nanoseconds.
  const retimed = (ms) => {
    const start = Math.round(random() * 6e10)
    return (start + Math.round(ms * (0.8 + 0.4 * random()) * 1e6)) / 1e6 - start / 1e6
  }
  const fd = fs.openSync(path, 'w')
  let middleTrace
  for (let copy = 0; copy < copies; copy++) {
    const moved = (time) => MIDNIGHT + Math.floor((day + (copy + (time - first) / span) / copies) * 86_400_000)
    const traceOf = new Map()
    const traced = (member) => {
      if (!traceOf.has(member)) traceOf.set(member, hex(32))
      return `${member},"trace_id":"${traceOf.get(member)}"`
    }
    const fresh = text
      .replace(/(?<="time":)\d+/g, moved)
      .replace(/(?<=")req-(\w+)(?=")/g, (_, request) => idOf(copy, Number.parseInt(request, 36)))
      .replace(/(?<="responseTime":)[\d.]+/g, retimed)
    fs.writeSync(fd, traces ? fresh.replace(/"reqId":"req-\w+"/g, traced) : fresh)
    if (copy === copies >> 1) middleTrace = [...traceOf.values()][traceOf.size >> 1]
  }
  fs.closeSync(fd)
  return { middleId: idOf(copies >> 1, requests >> 1), middleTrace }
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

function leavesOf(record, prefix = '') {
  return Object.entries(record).flatMap(([key, value]) =>
    value?.constructor === Object ? leavesOf(value, `${prefix}${key}.`) : [[prefix + key, value]],
  )
}

/** The same records of a log in the corpus as JSON, as logfmt, and as JSON with its keys in any order. */
function spellingsOf(name, count) {
  const { below } = seeded(4)
  const lines = corpus(name).toString().split('\n').slice(0, -1)
  const records = Array.from({ length: count }, (_, n) => JSON.parse(lines[n % lines.length]))
  const pairOf = ([key, value]) => {
    const text = typeof value === 'string' ? value : JSON.stringify(value)
    return `${key}=${/^[^\s"'=\\]+$/.test(text) ? text : JSON.stringify(text)}`
  }
  const shuffled = (value) => {
    if (value?.constructor !== Object) return value
    const members = Object.entries(value).map(([key, member]) => [below(1e9), key, shuffled(member)])
    return Object.fromEntries(members.sort((a, b) => a[0] - b[0]).map((member) => member.slice(1)))
  }
  const spelt = (spell) => records.map((record) => `${spell(record)}\n`).join('')
  return {
    json: spelt(JSON.stringify),
    logfmt: spelt((record) => leavesOf(record).map(pairOf).join(' ')),
    shuffled: spelt((record) => JSON.stringify(shuffled(record))),
  }
}

module.exports = { spellingsOf, awkwardLogs, CORPUS, corpus, MIDNIGHT, seeded, slowDay, writeDay }
