// Logs request-like records, flat out or at a rate, and exits when they are on disk.
// Usage: node load.js LOGGER FOLDER COUNT [RECORDS_A_SECOND]
const fs = require('node:fs')
const { setImmediate, setTimeout } = require('node:timers/promises')
const { LOGGERS } = require('../lib/loggers.js')
const { seeded } = require('../lib/logs.js')
const { peakMegabytes } = require('../lib/peak-memory.js')

const [name, folder, count, rate] = process.argv.slice(2).map((text, index) => (index < 2 ? text : Number(text)))
const { below, skewed } = seeded(1)
const BURST = 100

async function main() {
  const logger = LOGGERS[name](folder, { size: 20 * 1024 })
  await logger.ready
  const start = performance.now()
  let stall = 0
  process.on('exit', () => {
    const result = {
      seconds: (performance.now() - start) / 1000,
      stall,
      megabytes: peakMegabytes(),
    }
    fs.writeSync(1, JSON.stringify(result))
  })
  let last = start
  const watch = setInterval(() => {
    stall = Math.max(stall, performance.now() - last - 1)
    last = performance.now()
  }, 1)
  for (let n = 0; n < count; n++) {
    const record = {
      n,
      reqId: below(2 ** 40).toString(16),
      req: { method: 'GET', url: `/api/products/${skewed(90_000)}` },
      res: { statusCode: n % 50 ? 200 : 404 },
      responseTime: skewed(500_000) / 1000,
    }
    logger.log(record, 'request completed')
    if (n % BURST > 0) continue
    const ahead = rate ? (n / rate) * 1000 - (performance.now() - start) : 0
    await (ahead > 0 ? setTimeout(ahead) : setImmediate())
  }
  clearInterval(watch)
  await logger.end()
}

main()
