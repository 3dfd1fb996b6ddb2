// The same traffic through each real logging library gives the same table.
import { once } from 'node:events'
import { Writable } from 'node:stream'
import { expect, test } from 'vitest'
import { require, until } from '../../support/index.mjs'
import { logsOf } from '../../support/requests.mjs'

const [express, pino, pinoHttp, morgan, winston] = ['express', 'pino', 'pino-http', 'morgan', 'winston'].map(require)
const expressWinston = require('express-winston')

const winstonOn = (stream) =>
  winston.createLogger({ format: winston.format.json(), transports: [new winston.transports.Stream({ stream })] })

async function onExpress({ onHang }, first, last = []) {
  const app = express().set('env', 'test').use(first)
  app.get('/orders/:id', (request, response) => {
    request.log?.info({ userId: 42 }, 'looking')
    response.send('ok')
  })
  app.post('/boom', () => {
    throw new TypeError('no')
  })
  app.get('/hang', onHang)
  for (const middleware of last) app.use(middleware)
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  return server
}

async function onFastify({ stream, onHang }) {
  const app = require('fastify')({ logger: { stream } })
  app.get('/orders/:id', async (request) => request.log.info({ userId: 42 }, 'looking') ?? 'ok')
  app.post('/boom', async () => Promise.reject(new TypeError('no')))
  app.get('/hang', () => void onHang())
  await app.listen({ host: '127.0.0.1', port: 0 })
  return app.server
}

async function onHapi({ stream, onHang }) {
  const server = require('@hapi/hapi').server({ host: '127.0.0.1', debug: false })
  await server.register({ plugin: require('hapi-pino'), options: { stream } })
  const hang = (request) => onHang() && once(request.raw.res, 'close').then(() => 'late')
  server.route([
    { method: 'GET', path: '/orders/{id}', handler: ({ logger }) => logger.info({ userId: 42 }, 'looking') ?? 'ok' },
    { method: 'POST', path: '/boom', handler: () => Promise.reject(new TypeError('no')) },
    { method: 'GET', path: '/hang', handler: hang },
  ])
  await server.start()
  return server.listener
}

const withMorgan = (format) => (own) => onExpress(own, morgan(format, own))
const ecsLogger = ({ stream }) => pino(require('@elastic/ecs-pino-format').ecsFormat({ convertReqRes: true }), stream)
const ALL = { hasDurations: true, hasUser: true, seesAborts: true }
const SERVERS = {
  Fastify: [onFastify, ALL],
  'pino-http': [(own) => onExpress(own, pinoHttp({}, own.stream)), ALL],
  'pino-http with quietReqLogger': [(own) => onExpress(own, pinoHttp({ quietReqLogger: true }, own.stream)), ALL],
  'pino-http with ECS': [(own) => onExpress(own, pinoHttp({ logger: ecsLogger(own) })), ALL],
  'hapi-pino': [onHapi, ALL],
  'express-winston': [
    (own) => {
      const winstonInstance = winstonOn(own.stream)
      return onExpress(own, expressWinston.logger({ winstonInstance }), [
        expressWinston.errorLogger({ winstonInstance }),
      ])
    },
    { hasDurations: true },
  ],
  'express-winston with expressFormat': [
    (own) =>
      onExpress(
        own,
        expressWinston.logger({ winstonInstance: winstonOn(own.stream), expressFormat: true, meta: false }),
      ),
    { hasDurations: true },
  ],
  ...Object.fromEntries(
    ['dev', 'short', 'tiny', 'common', 'combined'].map((format) => [
      `morgan ${format}`,
      [withMorgan(format), { hasDurations: !format.startsWith('com'), seesAborts: true }],
    ]),
  ),
  'morgan through winston': [
    (own) => {
      const logger = winstonOn(own.stream)
      return onExpress(own, morgan('dev', { stream: { write: (text) => logger.info(text) } }))
    },
    { hasDurations: true, seesAborts: true },
  ],
  'morgan with ECS': [withMorgan(require('@elastic/ecs-morgan-format').ecsFormat()), { seesAborts: true }],
}

test.each(Object.keys(SERVERS))('%s', async (name) => {
  const [serve, { hasDurations, hasUser, seesAborts }] = SERVERS[name]
  const chunks = []
  const stream = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) })
  const abort = new AbortController()
  const server = await serve({ stream, onHang: () => abort.abort() ?? true })
  const ask = (path, options) =>
    fetch(`http://127.0.0.1:${server.address().port}${path}`, options).then((r) => r.text())
  for (const id of [17, 18, '5f0c1e7a-8d54-4b0e-9a41-2c7d90e3b6f1']) await ask(`/orders/${id}?full=1`)
  await ask('/boom', { method: 'POST' })
  await ask('/hang', { signal: abort.signal }).catch(() => {})
  await until(() => chunks.join('').includes(seesAborts ? '/hang' : '/boom'))
  server.closeAllConnections()
  server.close()

  const logs = logsOf(chunks.join(''))
  const timed = hasDurations ? expect.any(Number) : null
  const rows = await logs.requests()
  expect(rows.slice(0, 1)).toMatchObject([{ method: 'POST', route: '/boom', count: 1, failed: 1, unfinished: 0 }])
  expect(rows.slice(1).sort((a, b) => b.count - a.count)).toMatchObject([
    { method: 'GET', route: '/orders/*', count: 3, failed: 0, unfinished: 0, median: timed, max: timed },
    ...(seesAborts ? [{ method: 'GET', route: '/hang', count: 1, failed: 0, unfinished: 1, max: null }] : []),
  ])
  expect(await logs.count({ query: '@status=200 and @route=/orders/*', requests: true })).toEqual([{ count: 3 }])
  if (hasUser)
    expect(await logs.count({ query: '@user=42', by: '@status', requests: true })).toEqual([{ value: 200, count: 3 }])
  expect(logs.notes).toEqual([])
})
