// Fastify logging through pino. Usage: node fastify-app.js FILE REQUESTS
const fastify = require('fastify')
const { findProduct, sendTraffic } = require('./shop.js')

const [file, requests] = process.argv.slice(2)
const app = fastify({ logger: { transport: { target: require.resolve('pygmylog/pino'), options: { file } } } })

app.get('/products/:id', async (request, reply) => findProduct(Number(request.params.id)) ?? reply.code(404).send({}))

app
  .listen({ host: '127.0.0.1', port: 0 })
  .then(() => sendTraffic(app.server.address().port, Number(requests)))
  .then(() => app.close())
