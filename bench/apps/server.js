// A Fastify server that logs each request. It prints its port, and ends at SIGTERM.
// Usage: node server.js LOGGER FOLDER
const { LOGGERS } = require('../lib/loggers.js')

const [name, folder] = process.argv.slice(2)

async function main() {
  const logging = LOGGERS[name]?.(folder, { size: 20 * 1024 })
  await logging?.ready
  const app = require('fastify')({ loggerInstance: logging?.pino })
  // winston cannot be Fastify's logger, so it is given the same two records.
  if (logging && !logging.pino) {
    app.addHook('onRequest', async ({ id, method, url, host, ip, socket }) =>
      logging.log(
        { reqId: id, req: { method, url, host, remoteAddress: ip, remotePort: socket.remotePort } },
        'incoming request',
      ),
    )
    app.addHook('onResponse', async ({ id }, { statusCode, elapsedTime }) =>
      logging.log({ reqId: id, res: { statusCode }, responseTime: elapsedTime }, 'request completed'),
    )
  }
  app.get('/products/:id', async ({ params }) => ({ id: params.id, name: 'tent', price: 129 }))
  await app.listen({ host: '127.0.0.1', port: 0 })
  console.log(app.server.address().port)
  process.once('SIGTERM', () => app.close().then(() => logging?.end()))
}

main()
