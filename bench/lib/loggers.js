// Each transport under test, set up as its users would. `size` is in KiB.
const { join } = require('node:path')

function viaPino(target, options) {
  const pino = require('pino')
  const stream = pino.transport({ target: require.resolve(target), options })
  const logger = pino(stream)
  const ready = new Promise((resolve) => stream.once('ready', resolve))
  const end = () => new Promise((resolve) => stream.once('close', resolve).end())
  return { log: (record, message) => logger.info(record, message), pino: logger, ready, end }
}

function viaWinston(transport) {
  const winston = require('winston')
  const logger = winston.createLogger({
    format: winston.format.combine(winston.format.timestamp(), winston.format.json()),
    transports: [transport],
  })
  const end = () => new Promise((resolve) => logger.once('finish', resolve).end())
  return { log: (record, message) => logger.info(message, record), end }
}

const LOGGERS = {
  'pygmylog/pino': (folder, { size, keep, redact }) =>
    viaPino('pygmylog/pino', {
      file: join(folder, 'app'),
      size: `${size}k`,
      limit: { count: keep && keep - 1 },
      redact,
    }),
  'pygmylog/pino, redact': (folder, limits) => LOGGERS['pygmylog/pino'](folder, { ...limits, redact: true }),
  'pygmylog/winston, redact': (folder, limits) => LOGGERS['pygmylog/winston'](folder, { ...limits, redact: true }),
  'pygmylog/winston'(folder, { size, keep, sync, redact }) {
    const { PygmyLogTransport } = require('pygmylog/winston')
    return viaWinston(
      new PygmyLogTransport({ file: join(folder, 'app'), size: `${size}k`, maxFiles: keep, sync, redact }),
    )
  },
  'pygmylog/winston, sync: false': (folder, limits) => LOGGERS['pygmylog/winston'](folder, { ...limits, sync: false }),
  'createDestination, sync: false': (folder, limits) => LOGGERS.createDestination(folder, { ...limits, sync: false }),
  createDestination(folder, { size, keep, sync }) {
    const destination = require('pygmylog').createDestination({
      file: join(folder, 'app'),
      size: `${size}k`,
      maxFiles: keep,
      sync,
    })
    const logger = require('pino')(destination)
    return { log: (record, message) => logger.info(record, message), pino: logger, end: () => destination.close() }
  },
  'pino-roll': (folder, { size, keep }) =>
    viaPino('pino-roll', {
      file: join(folder, 'app'),
      size: `${size}k`,
      mkdir: true,
      limit: keep && { count: keep - 1 },
    }),
  'winston File'(folder, { size, keep }) {
    const { File } = require('winston').transports
    return viaWinston(new File({ filename: join(folder, 'app.log'), maxsize: size * 1024, maxFiles: keep }))
  },
  'winston-daily-rotate-file'(folder, { size, keep }) {
    const DailyRotateFile = require('winston-daily-rotate-file')
    return viaWinston(
      new DailyRotateFile({
        filename: join(folder, 'app-%DATE%.log'),
        maxSize: `${size}k`,
        maxFiles: keep,
        zippedArchive: true,
      }),
    )
  },
}

module.exports = { LOGGERS }
