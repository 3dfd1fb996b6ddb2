// The set-up guides for Fastify and Express. Those for NestJS, Next.js and PM2 are in the integration tests.
import { once } from 'node:events'
import { get } from 'node:http'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { commandsIn, filesOf, snippets } from '../support/docs.mjs'
import { freePort, range, readAll, recordsOf, startNode, until } from '../support/index.mjs'
import { project } from '../support/project.mjs'

/** Harder routes than the guides show. They go in beside the guide's own, and take the user from the URL. */
const MORE_ROUTES = {
  fastify: `
    app.register(async (shop) => {
      shop.addHook('preHandler', async (request) => { request.user = { id: Number(request.params.user) } })
      shop.post('/pay/:user', async (request) => {
        await new Promise((resolve) => setTimeout(resolve, 20 - request.params.user))
        request.log.info({ paid: request.body.user }, 'paid')
        return {}
      })
      shop.get('/fail/:user', async () => { throw new Error('boom') })
      shop.get('/hang/:user', (request) => { request.log.info('hanging') })
    }, { prefix: '/shop' })`,
  express: `
    app.use('/shop', express.json(), express.Router()
      .param('user', (req, res, next, id) => { req.user = { id: Number(id) }; next() })
      .post('/pay/:user', async (req, res) => {
        await new Promise((resolve) => setTimeout(resolve, 20 - req.params.user))
        logger.child({ paid: req.body.user }).info('paid')
        res.json({})
      })
      .get('/fail/:user', () => { throw new Error('boom') })
      .get('/hang/:user', () => { logger.info('hanging') }))`,
}

test.each([
  ['fastify', 'server.mjs'],
  ['express', 'server-pino.mjs'],
  ['express', 'server-winston.mjs'],
])('the %s guide’s %s puts the id, the route and the user on a request’s records', async (framework, server) => {
  const page = `docs/guides/${framework}.md`
  const shop = project(framework, 'pino', 'pino-http', 'winston')
  const port = await freePort()
  for (const [name, code] of Object.entries(filesOf(page)))
    shop.write(name, code.replace('3000', port).replace("app.get('/orders", `${MORE_ROUTES[framework]}\n$&`))
  const app = startNode([server], { cwd: shop.cwd })
  const ask = (path, options) => fetch(`http://127.0.0.1:${port}${path}`, options).then((response) => response.text())
  const records = () => readAll(join(shop.cwd, 'logs')).catch(() => [])
  const textOf = (record) => record.msg ?? record.message

  await until(() => ask('/orders/7', { headers: { authorization: 'Bearer hunter2' } }).catch(() => false))
  const headers = { 'content-type': 'application/json' }
  await Promise.all(
    range(10).map((user) => ask(`/shop/pay/${user}`, { method: 'POST', headers, body: JSON.stringify({ user }) })),
  )
  await ask('/shop/fail/11')
  const hanging = get(`http://127.0.0.1:${port}/shop/hang/12`)
  await until(async () => (await records()).some((record) => textOf(record) === 'hanging'))
  await once(hanging.destroy(), 'error')
  app.kill('SIGTERM')
  expect((await app.done).code).toBe(0)

  const all = await records()
  const requestOf = (found) => all.filter(({ reqId }) => reqId === found.reqId)
  const expectRequest = (found, route, userId) => {
    const afterLogin = requestOf(found).filter((record) => textOf(record) !== 'incoming request')
    for (const record of requestOf(found)) expect(record.route).toBe(route)
    for (const record of afterLogin) expect(record.userId).toBe(userId)
    return afterLogin
  }
  const withText = (text) => all.find((record) => textOf(record) === text)
  expect(expectRequest(withText('looking up the order'), '/orders/:id', 42)).toMatchObject([
    {},
    { res: { statusCode: 200 }, responseTime: expect.any(Number) },
  ])
  for (const user of range(10))
    expect(
      expectRequest(
        all.find(({ paid }) => paid === user),
        '/shop/pay/:user',
        user,
      ),
    ).toHaveLength(2)
  const failed = expectRequest(withText('boom'), '/shop/fail/:user', 11)
  expect(JSON.stringify(failed)).toMatch(/Error: boom\\n +at .*"statusCode":500/)
  expect(expectRequest(withText('hanging'), '/shop/hang/:user', 12)).toHaveLength(framework === 'express' ? 2 : 1)
  expect(JSON.stringify(all)).not.toContain('hunter2')

  // Fastify logs the status of a request that throws twice.
  const failing = snippets('docs/guides/everyday-questions.md', 'sh').find((code) => code.includes('--share'))
  const [worst] = recordsOf((await shop.shell(`${commandsIn(failing)[0]} --json`)).stdout)
  expect(worst).toEqual({ value: '/shop/fail/:user', count: 1, share: 1 })

  for (const command of snippets(page, 'sh').flatMap(commandsIn))
    expect(await shop.shell(command), command).toMatchObject({
      code: 0,
      stderr: '',
      stdout: expect.stringContaining('/orders/:id'),
    })
})
