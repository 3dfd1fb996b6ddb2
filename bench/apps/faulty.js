// Logs numbered records, ten every millisecond, and keeps in a file how many log calls have returned.
const fs = require('node:fs')
const { setTimeout } = require('node:timers/promises')
const { LOGGERS } = require('../lib/loggers.js')

const { name, folder, progress, size, keep, count, first = 0, ending, isBurst } = JSON.parse(process.argv[2])

async function main() {
  const fd = fs.openSync(progress, 'w')
  const logger = LOGGERS[name](folder, { size, keep })
  await logger.ready
  for (let n = first; n < first + count; n++) {
    logger.log({ n, token: (n * 2654435761).toString(36).padEnd(20, '.') }, 'a numbered record for the fault table')
    if (isBurst || n % 10 < 9) continue
    fs.writeSync(fd, String(n + 1 - first).padStart(10), 0)
    await setTimeout(1)
  }
  if (ending === 'exit') process.exit(0)
  if (ending === 'throw') throw new Error('on purpose')
}

main()
