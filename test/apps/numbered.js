// Logs { n } from 0 through one of the ways in, and then ends in one of many ways.
const fs = require('node:fs')
const { Writable } = require('node:stream')

const {
  via,
  options,
  count = Infinity,
  first = 0,
  ending = 'natural',
  burst = Infinity,
  slowSibling,
  tag,
  reportTo,
  stopAt,
} = JSON.parse(process.argv[2])

/** Dies, or fails once, at the given file operation, counting from 1. */
function injectFault({ operation, how }) {
  let seen = 0
  for (const name of ['openSync', 'writeSync', 'renameSync', 'unlinkSync', 'ftruncateSync', 'fsyncSync', 'fsync']) {
    const real = fs[name]
    fs[name] = (...args) => {
      const isOurs = args[0] !== report && (typeof args[0] === 'number' ? args[0] > 2 : /\.pygmy/.test(args[0]))
      if (!isOurs || ++seen !== operation) return real(...args)
      console.error('fault injected')
      if (name === 'writeSync') real(args[0], args[1], args[2], args[3] >> 1, args[4])
      if (how === 'kill') process.kill(process.pid, 'SIGKILL')
      const error = Object.assign(new Error(`${how}: injected`), { code: how })
      if (name === 'fsync') return process.nextTick(args[1], error)
      throw error
    }
  }
}

function makeLogger() {
  if (via === 'winston') {
    const winston = require('winston')
    const { PygmyLogTransport } = require('pygmylog/winston')
    const slow = new winston.transports.Stream({ stream: new Writable() })
    slow.log = (_info, done) => setTimeout(done, 1)
    return winston.createLogger({ transports: [new PygmyLogTransport(options), ...(slowSibling ? [slow] : [])] })
  }
  const pino = require('pino')
  if (via === 'destination') return pino(require('pygmylog').createDestination(options))
  const target = { target: 'pygmylog/pino', options }
  const transports = {
    pino: target,
    targets: { targets: [target, { target: `${__dirname}/slow-target.js` }] },
    pipeline: { pipeline: [{ target: `${__dirname}/pass-through.js` }, target] },
  }
  return pino({ transport: transports[via] })
}

const report = reportTo && fs.openSync(reportTo, 'w')
require('pygmylog')
if (stopAt) injectFault(stopAt)
const logger = makeLogger()
const endings = {
  natural() {},
  exit: () => process.exit(7),
  throw() {
    throw new Error('uncaught')
  },
  reject: () => void Promise.reject(new Error('unhandled')),
  fatal() {
    logger.fatal('the end')
    process.kill(process.pid, 'SIGKILL')
  },
  end: () => logger.end(),
  close: () => logger.close(),
  kill: () => process.kill(process.pid, 'SIGKILL'),
  wait() {
    console.log('logged')
    process.stdin.resume()
  },
}

function logFrom(start) {
  const stop = Math.min(start + burst, first + count)
  for (let n = start; n < stop; n++) {
    const record = { n, tag, id: (n * 2654435761).toString(36) }
    if (via === 'winston') logger.info('numbered', record)
    else logger.info(record, 'numbered')
    if (report) fs.writeSync(report, String(n + 1).padStart(12), 0)
  }
  if (stop < first + count) setTimeout(logFrom, 1, stop)
  else endings[ending]()
}

logFrom(first)
