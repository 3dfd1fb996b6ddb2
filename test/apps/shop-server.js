// A Fastify shop that logs through pygmylog, or to a plain file. Its settings are JSON in the first argument, and it prints
// its port. A request's own query says how it is to end.
const Fastify = require('fastify')
const pino = require('pino')
const { createDestination } = require('pygmylog')

const { file, isPlain, hostname, pid } = JSON.parse(process.argv[2])
const stream = isPlain ? pino.destination({ dest: file, sync: true, mkdir: true }) : createDestination({ file })
const app = Fastify({ logger: { stream, base: { hostname, pid } } })

const label = (order) => order.address.zip
const greet = (order) => order.customer.email

async function handle(request, reply) {
  const { user, end, ms } = request.query
  request.log.info({ userId: user }, 'logged in')
  if (end === 'hang') {
    console.log('hanging')
    return new Promise(() => {})
  }
  await new Promise((resolve) => setTimeout(resolve, Number(ms)))
  if (end === 'zip') label({})
  if (end === 'email') greet({})
  return reply.code(Number(end)).send('done')
}

app.get('/orders/:id', handle)
app.post('/checkout', handle)
app.listen({ host: '127.0.0.1', port: 0 }).then(() => console.log(app.server.address().port))
