// Logs the records of a pino log over and over, flat out or at a rate, and exits when they are on disk.
// Usage: node load.js LOGGER FOLDER RECORDS_FILE COUNT [RECORDS_A_SECOND [MANNER]]
// A `prepared` app parses its records first. A `lean` one does so as it goes, and an `unclosed` one also never ends its logger.
const fs = require('node:fs')
const { setImmediate, setTimeout } = require('node:timers/promises')
const { LOGGERS } = require('../lib/loggers.js')
const { peakMegabytes } = require('../lib/peak-memory.js')

const [name, folder, source, count, rate, manner = 'prepared'] = process.argv
  .slice(2)
  .map((text, index) => (index === 3 || index === 4 ? Number(text) : text))
const BURST = 100

/** The arguments that made each line. The logger adds the rest afresh. */
function* callsIn(path) {
  const fd = fs.openSync(path)
  const part = Buffer.alloc(64 * 1024)
  // A little at a time, or the garbage would set the peak of memory.
  for (let at = 0, length = 0; ; at += length) {
    length = part.subarray(0, fs.readSync(fd, part, 0, part.length, at)).lastIndexOf('\n') + 1
    if (length === 0) return fs.closeSync(fd)
    for (const line of part.toString('utf8', 0, length - 1).split('\n')) {
      const { level: _level, time: _time, pid: _pid, hostname: _hostname, msg, ...record } = JSON.parse(line)
      yield [record, msg]
    }
  }
}

function* forEver(callsOfLog) {
  for (;;) yield* callsOfLog()
}

async function main() {
  const prepared = manner === 'prepared' ? [...callsIn(source)] : undefined
  const lazily = forEver(() => callsIn(source))
  const start = performance.now()
  const cpuBefore = process.cpuUsage()
  const logger = LOGGERS[name](folder, { size: 20 * 1024 })
  await logger.ready
  let stall = 0
  const report = () => {
    const { user, system } = process.cpuUsage(cpuBefore)
    const seconds = (performance.now() - start) / 1000
    fs.writeSync(1, JSON.stringify({ seconds, cpu: (user + system) / 1e6, stall, megabytes: peakMegabytes() }))
  }
  const firstCall = performance.now()
  let last = firstCall
  const watch = setInterval(() => {
    stall = Math.max(stall, performance.now() - last - 1)
    last = performance.now()
  }, 1)
  for (let n = 0; n < count; n++) {
    const [record, message] = prepared ? prepared[n % prepared.length] : lazily.next().value
    logger.log(record, message)
    if (n % BURST > 0) continue
    const ahead = rate ? (n / rate) * 1000 - (performance.now() - firstCall) : 0
    await (ahead > 0 ? setTimeout(ahead) : setImmediate())
  }
  clearInterval(watch)
  // Added last, so that it counts the transport's own work at the exit.
  process.once('beforeExit', () => process.on('exit', report))
  if (manner !== 'unclosed') await logger.end()
}

main()
