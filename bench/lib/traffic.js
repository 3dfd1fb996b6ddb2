// Seeded logs of made-up services: healthy traffic, and incidents planted in it. Hours and weekdays are in UTC.
const { seeded } = require('./logs.js')

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000]
const INCIDENT_LENGTH = 20 * MINUTE
const INCIDENTS = ['new-error', 'crash', 'failures', 'errors', 'latency', 'silence']

/** The method, the path and the median milliseconds. Earlier ones are more common. */
const ROUTES = [
  ['GET', '/products/:id', 12],
  ['GET', '/products', 35],
  ['GET', '/cart', 6],
  ['GET', '/search', 90],
  ['POST', '/checkout', 320],
  ['GET', '/orders/:id/invoice', 700],
]
const JOBS = [
  ['send-email', 150],
  ['sync-stock', 400],
  ['resize-image', 1200],
]
const SCANNED = ['/.env', '/wp-login.php', '/.git/config', '/admin/config.php', '/actuator/env', '/backup.zip']

/** The type, the message, and the function and file that throw. Incidents use the first. */
const BACKGROUND = [
  ['Error', 'Connection terminated unexpectedly', 'query', 'db'],
  ['TimeoutError', 'payment provider did not answer for order :id', 'charge', 'payments'],
  ['Error', 'connect ECONNREFUSED 10.0.3.7:6379', 'readCache', 'cache'],
  ['RangeError', 'Invalid time value', 'formatDate', 'dates'],
]
const CRASH = ['Error', 'write after end', 'flushQueue', 'queue']
const NEW_NAMES = ['price', 'address', 'coupon', 'locale', 'owner', 'stock', 'currency', 'avatar']

const hourOf = (time) => (time % DAY) / HOUR
const isWeekend = (time) => new Date(time).getUTCDay() % 6 === 0
const isOfficeOpen = (time) => !isWeekend(time) && hourOf(time) >= 8 && hourOf(time) < 18
/** Its mean is 1, and its peak at 14:00 is eight times its trough. */
const cycle = (time) => 1 + (7 / 9) * Math.cos(((hourOf(time) - 14) / 12) * Math.PI)
const allDay = (time) => cycle(time) * (isWeekend(time) ? 0.7 : 1.12)
const byDay = (time) => (allDay(time) * cycle(time) ** 2) / 1.9
const officeHours = (time) => (isOfficeOpen(time) ? cycle(time) / 1.5 : 0)

/**
 * `rate` is the requests or jobs in a minute, and `shape` scales it by the time. A visit has `visit` requests on average.
 * A share of `failing` fails, with one of `errors` kinds of error.
 */
const SERVICES = {
  busy: { logger: 'fastify', rate: 180, shape: allDay, visit: 1, failing: 0.002, errors: 4 },
  medium: { logger: 'pino-http', rate: 20, shape: allDay, visit: 1, failing: 0.005, errors: 4 },
  sparse: { logger: 'pino-http', rate: 1, shape: byDay, visit: 6, failing: 0.01, errors: 3 },
  office: { logger: 'pino-http', rate: 10, shape: officeHours, visit: 4, failing: 0.005, errors: 3 },
  worker: { logger: 'winston', rate: 20, shape: allDay, visit: 1, failing: 0.005, errors: 3 },
}

/** The kinds of incident that a service can have. */
const incidentsOf = (service) =>
  INCIDENTS.filter((kind) => service !== 'worker' || (kind !== 'failures' && kind !== 'latency'))

class Service {
  pending = []
  thrown = 0
  planted = new Set()

  constructor({ service, start, days, seed = 1, incidents = [], onPlanted = () => {} }) {
    const dice = seeded(seed * 7919 + Object.keys(SERVICES).indexOf(service))
    Object.assign(this, SERVICES[service], dice, { name: service, incidents, onPlanted })
    this.releases = [this.newRelease(0, 0, 0)]
    for (let day = start - (start % DAY); day < start + days * DAY; day += DAY) {
      if (isWeekend(day) || this.random() < 0.2) continue
      for (const hour of [[9], [13], [9, 13]][this.below(3)]) {
        const down = day + hour * HOUR + this.below(3.9 * HOUR)
        this.releases.push(this.newRelease(this.releases.length, down, down + this.between(5, 45) * SECOND))
      }
    }
  }

  between = (low, high) => low + this.random() * (high - low)
  gap = (mean) => -mean * Math.log(1 - this.random())
  common = (list) => list[Math.floor(this.random() ** 2 * list.length)]
  releaseAt = (time) => this.releases.findLast(({ up }) => up <= time)
  isDown = (time) => this.releases.some(({ down, up }) => time >= down && time < up)
  incidentAt = (time, kind) =>
    this.incidents.find((one) => one.kind === kind && time >= one.start && time < one.start + INCIDENT_LENGTH)

  newRelease(number, down, up) {
    return {
      down,
      up,
      version: `2.${number}.0`,
      folder: `/srv/${this.name}/releases/${this.hex(7)}`,
      pid: 1000 + this.below(60_000),
      shift: this.below(40),
      warm: up + this.between(30, 60) * SECOND,
      slowness: this.between(2, 3),
      refusals: this.random() < 0.4 ? 2 + this.below(5) : 0,
      requests: 0,
    }
  }

  /** The times of random events within a minute. */
  *arrivals(minute, perMinute) {
    const mean = MINUTE / perMinute
    for (let time = minute + this.gap(mean); time < minute + MINUTE; time += this.gap(mean)) yield time
  }

  log(at, level, message, fields, { pid, version } = this.releaseAt(at)) {
    const time = Math.floor(at)
    if (this.incidentAt(time, 'silence')) return
    const { name } = this
    const record =
      this.logger === 'winston'
        ? { level, message, ...fields, pid, service: name, timestamp: new Date(time).toISOString(), version }
        : {
            level: { info: 30, error: 50, fatal: 60 }[level],
            time,
            pid,
            hostname: `${name}-1`,
            name,
            release: version,
            ...fields,
            msg: message,
          }
    this.pending.push({ time, line: `${JSON.stringify(record)}\n` })
  }

  error([type, text, thrower, file], time) {
    const { folder, shift } = this.releaseAt(time)
    const message = text.replace(':id', this.below(1e6))
    const stack = [
      `${type}: ${message}`,
      `${thrower} (${folder}/src/${file}.js:${20 + shift}:11)`,
      'process.processTicksAndRejections (node:internal/process/task_queues:95:5)',
      `async handle (${folder}/src/app.js:${90 + 2 * shift}:5)`,
    ]
    return { type, message, stack: stack.join('\n    at ') }
  }

  logError(time, level, err, fields, release) {
    const details = this.logger === 'winston' ? { name: err.type, stack: err.stack } : { err }
    this.log(time, level, err.message, { ...fields, ...details }, release)
  }

  plant(incident, time) {
    if (!this.planted.has(incident)) this.onPlanted(incident, Math.floor(time))
    this.planted.add(incident)
  }

  /** The error of a request or a job, if it fails. */
  failure(start, end) {
    const bug = this.incidentAt(start, 'new-error')
    // The first one always fails, or a quiet service would often show nothing.
    if (bug && (!this.planted.has(bug) || this.random() < 0.02)) {
      this.plant(bug, end)
      const name = NEW_NAMES[this.incidents.filter(({ kind }) => kind === bug.kind).indexOf(bug) % NEW_NAMES.length]
      const message = `Cannot read properties of undefined (reading '${name}')`
      return this.error(['TypeError', message, `${name}Of`, name], start)
    }
    if (this.incidentAt(start, 'failures') && this.random() < 0.25) return this.error(BACKGROUND[0], start)
    if (this.random() >= this.failing) return undefined
    // Each kind comes once before any repeats, so that all are known early.
    const kinds = BACKGROUND.slice(0, this.errors)
    return this.error(kinds[this.thrown++] ?? this.common(kinds), start)
  }

  /** Log-normal, with a rare stall. */
  duration(time, median) {
    const { warm, slowness } = this.releaseAt(time)
    const normal = Math.sqrt(this.gap(2)) * Math.cos(2 * Math.PI * this.random())
    const usual = median * Math.exp(0.6 * normal) * (this.random() < 0.01 ? this.between(3, 10) : 1)
    return usual * (0.8 + 0.2 * cycle(time)) * (time < warm ? slowness : 1) * (this.incidentAt(time, 'latency') ? 5 : 1)
  }

  logRequest(start, { method = 'GET', url, userId, statusCode, took, err }) {
    const release = this.releaseAt(start)
    const [end, res] = [start + took, { statusCode }]
    if (this.logger === 'fastify') {
      const reqId = `req-${(++release.requests).toString(36)}`
      const req = { method, url, host: 'shop.example.com' }
      const responseTime = Math.round(took * 1000) / 1000
      this.log(start, 'info', 'incoming request', { reqId, req }, release)
      if (err) this.logError(end, 'error', err, { reqId, userId, req, res }, release)
      this.log(end, 'info', 'request completed', { reqId, userId, res, responseTime }, release)
    } else {
      const req = { id: this.uuid(), method, url, headers: { host: 'shop.example.com' } }
      const fields = { req, userId, res, err, responseTime: Math.round(took) }
      this.log(end, err ? 'error' : 'info', err ? 'request errored' : 'request completed', fields, release)
    }
  }

  request(time, userId) {
    const [method, path, median] = this.common(ROUTES)
    const took = this.duration(time, median)
    const err = this.failure(time, time + took)
    const url = path.replace(':id', 1 + this.skewed(50_000))
    this.logRequest(time, { method, url, userId, statusCode: err ? 500 : 200, took, err })
  }

  job(time, userId) {
    const [job, median] = this.common(JOBS)
    const took = this.duration(time, median)
    const err = this.failure(time, time + took)
    const fields = { job, jobId: this.hex(12), userId }
    if (err) this.logError(time + took, 'error', err, fields)
    else this.log(time + took, 'info', 'job done', { ...fields, durationMs: Math.round(took) })
  }

  visitor(start) {
    const userId = 1000 + this.skewed(this.rate * 200)
    let time = start
    do {
      if (this.shape(time) > 0 && !this.isDown(time)) this[this.logger === 'winston' ? 'job' : 'request'](time, userId)
      time += this.gap(15 * SECOND)
    } while (this.random() > 1 / this.visit)
  }

  /** Some hundreds of events within a minute or two. */
  burst(start, event) {
    const [count, span] = [200 + this.below(600), this.between(30, 120) * SECOND]
    for (let n = 0; n < count; n++) {
      const time = start + (n * span) / count
      if (!this.isDown(time)) event(time)
    }
    return { count, end: start + span }
  }

  scan(start) {
    this.burst(start, (time) => {
      const url = `${this.random() < 0.5 ? '' : `/${this.hex(4)}`}${this.common(SCANNED)}`
      this.logRequest(time, { url, statusCode: 404, took: this.duration(time, 1) })
    })
  }

  batch(start) {
    this.log(start, 'info', 'batch started')
    const { count, end } = this.burst(start, (time) =>
      this.log(time, 'info', 'account reconciled', { accountId: this.below(1e5) }),
    )
    this.log(end, 'info', 'batch done', { accounts: count })
  }

  deploy({ down, up, refusals }) {
    this.log(down, 'info', 'shutting down')
    this.log(up, 'info', 'started')
    if (this.logger === 'winston') return
    for (let n = 0; n < refusals; n++)
      this.logRequest(up + this.below(3 * SECOND), { url: '/products', statusCode: 503, took: this.between(1, 3) })
  }

  /** The lines of one minute. Those that it causes in later minutes wait their turn. */
  minute(minute, end) {
    const isNow = (time) => time >= minute && time < minute + MINUTE
    const rate = this.rate * this.shape(minute)
    for (const release of this.releases) if (isNow(release.down)) this.deploy(release)
    for (const time of this.arrivals(minute, rate / this.visit)) this.visitor(time)
    if (this.name === 'worker') {
      if (minute % HOUR < MINUTE) this.batch(minute)
    } else if (this.name !== 'office') for (const time of this.arrivals(minute, 3 / (24 * 60))) this.scan(time)

    for (const incident of this.incidents) {
      if (incident.kind === 'crash' && isNow(incident.start)) {
        this.plant(incident, incident.start)
        this.logError(incident.start, 'fatal', this.error(CRASH, incident.start))
      }
    }
    // `common` picks the first of n with a chance of 1 / sqrt(n).
    const usualErrors = (rate * this.failing) / Math.sqrt(this.errors)
    for (const time of this.arrivals(minute, Math.max(10, 19 * usualErrors))) {
      if (this.incidentAt(time, 'errors') && !this.isDown(time))
        this.logError(time, 'error', this.error(BACKGROUND[0], time))
    }

    const due = this.pending.filter(({ time }) => time < end).sort((a, b) => a.time - b.time)
    this.pending = this.pending.filter(({ time }) => time >= end)
    return due.map(({ line }) => line).join('')
  }
}

/**
 * Yields the NDJSON of `service` in time order, a minute at a time, from `start` (in milliseconds) for `days`, which may
 * be a fraction. Each of `incidents` is `{ kind, start }`. `onPlanted(incident, time)` is told the time of the first
 * record of each new error and crash.
 */
function* traffic(options) {
  const service = new Service(options)
  const end = options.start + options.days * DAY
  for (let minute = options.start; minute < end; minute += MINUTE) {
    const text = service.minute(minute, Math.min(minute + MINUTE, end))
    if (text) yield text
  }
}

module.exports = { DAY, HOUR, INCIDENT_LENGTH, incidentsOf, MINUTE, SERVICES, traffic }
