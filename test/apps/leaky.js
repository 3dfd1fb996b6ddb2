// An app that logs secrets by accident, through real libraries, and is then killed or ends.
// Usage: node leaky.js '{"logger", "options", "secrets", "isKilled"}'. Its server and its client are both in here.
const { once } = require('node:events')
const http = require('node:http')
const { inspect } = require('node:util')
const axios = require('axios')
const pino = require('pino')
const pinoHttp = require('pino-http')
const winston = require('winston')
const { createDestination } = require('pygmylog')
const { PygmyLogTransport } = require('pygmylog/winston')

const { logger: name, options, secrets, isKilled } = JSON.parse(process.argv[2])
const { combine, errors, timestamp, splat } = winston.format

function viaPino(stream) {
  const logger = pino(stream)
  return {
    middleware: pinoHttp({ logger }),
    log: (message, fields) => logger.info(fields, message),
    fail: (error) => logger.error(error),
    flush: () => new Promise((resolve) => logger.flush(resolve)),
  }
}

function viaWinston(format) {
  const transports = [new PygmyLogTransport(options)]
  const logger = winston.createLogger({
    format: combine(errors({ stack: true }), splat(), timestamp(), format),
    transports,
  })
  return { log: (message, fields) => logger.info(message, fields), fail: (error) => logger.error('failed', error) }
}

const LOGGERS = {
  'pino target': () => viaPino(pino.transport({ target: require.resolve('pygmylog/pino'), options })),
  createDestination: () => viaPino(createDestination(options)),
  'winston json': () => viaWinston(winston.format.json()),
  'winston simple': () => viaWinston(combine(winston.format.colorize({ all: true }), winston.format.simple())),
  'winston logstash': () => viaWinston(winston.format.logstash()),
  'winston prettyPrint': () => viaWinston(winston.format.prettyPrint({ depth: 6, colorize: true })),
  'winston printf': () =>
    viaWinston(winston.format.printf((info) => `${info.level}: ${inspect({ ...info }, { depth: 4 })}`)),
  console: () => ({ log: console.log, fail: (error) => console.log(inspect(error, { depth: 5 })) }),
}

async function main() {
  const { middleware, log, fail, flush } = LOGGERS[name]()
  const server = http.createServer((request, response) => {
    response.setHeader('set-cookie', [`sid=${secrets.session}; HttpOnly`, `theme=${secrets.cookie}`])
    if (middleware) middleware(request, response)
    else log('request', { url: request.url, headers: request.headers, rawHeaders: request.rawHeaders })
    response.writeHead(401, { 'content-type': 'application/json' })
    response.end(JSON.stringify({ refresh_token: secrets.refresh }))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const host = `127.0.0.1:${server.address().port}`
  const url = `http://${host}/login?access_token=${secrets.query}&page=2`
  const headers = {
    Authorization: `Bearer ${secrets.bearer}`,
    Cookie: `sid=${secrets.cookie}`,
    'X-Api-Key': secrets.key,
  }
  const body = { user: 'ann', password: secrets.password, client_secret: secrets.client }
  await axios.post(url, body, { headers, proxy: false }).catch(fail)
  const auth = { username: 'ann', password: secrets.basic }
  await axios.post(url, new URLSearchParams(body), { auth, proxy: false }).catch(fail)
  await fetch(`http://ann:${secrets.url}@${host}/`).catch(fail)
  await fetch(url, { headers: { authorization: `Bearer ${secrets.bearer}\nx` } }).catch(fail)
  const response = await fetch(url, { headers })
  log(`got ${await response.text()} for ${inspect(new Request(url, { headers }))}`, { response: inspect(response) })
  for (const value of secrets.shaped) {
    log(`using ${value} now`, { settings: { list: [value] } })
    fail(new Error(`refused ${value}`))
  }
  log('done', { promptTokens: 812 })
  await flush?.()
  if (isKilled) process.kill(process.pid, 'SIGKILL')
  server.close()
  server.closeAllConnections()
}

main()
