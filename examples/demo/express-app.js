// Express logging through winston. Usage: node express-app.js FILE REQUESTS
const express = require('express')
const winston = require('winston')
const { PygmyLogTransport } = require('pygmylog/winston')
const { findProduct, sendTraffic } = require('./shop.js')

const [file, requests] = process.argv.slice(2)
const logger = winston.createLogger({ defaultMeta: { service: 'shop' }, transports: [new PygmyLogTransport({ file })] })
const app = express()

app.use((request, response, next) => {
  const start = performance.now()
  response.on('finish', () => {
    const { method, url, headers } = request
    logger.info(`${method} ${url}`, {
      status: response.statusCode,
      ms: performance.now() - start,
      agent: headers['user-agent'],
    })
  })
  next()
})

app.get('/products/:id', (request, response) => {
  const product = findProduct(Number(request.params.id))
  response.status(product ? 200 : 404).json(product ?? {})
})

app.use((error, _request, response, _next) => {
  logger.error(error)
  response.sendStatus(500)
})

const server = app.listen(0, '127.0.0.1', async () => {
  await sendTraffic(server.address().port, Number(requests))
  server.close()
})
