// Reads every file in a folder in every way. A test runs it under a small heap.
const fs = require('node:fs')
const { join } = require('node:path')
const { createReadStream, PygmyLogError, readLogs } = require('pygmylog')

const folder = process.argv[2]
const outcomes = { read: 0, refused: 0 }

// Some mutations are of one byte, which is repaired with a warning. Any other warning still fails the test.
process.removeAllListeners('warning').on('warning', (warning) => {
  if (warning.code !== 'PYGMYLOG_REPAIRED') console.error(warning)
})

async function attempt(name, records) {
  try {
    for await (const _record of records);
    outcomes.read++
  } catch (error) {
    if (!(error instanceof PygmyLogError)) throw new Error(`${name} gave an unclear error`, { cause: error })
    outcomes.refused++
  }
}

async function main() {
  for (const name of fs.readdirSync(folder)) {
    const path = join(folder, name)
    await attempt(name, readLogs(path))
    await attempt(name, readLogs(path, { onNote() {}, level: 'info', where: 'n>3', since: 1e9 }))
    await attempt(name, readLogs(path, { onNote() {}, grep: 'req-1' }))
    if (name.endsWith('.pygmy')) await attempt(name, createReadStream({ defaults: true }).end(fs.readFileSync(path)))
  }
  console.log(JSON.stringify({ ...outcomes, polluted: Object.keys(Object.prototype) }))
}

main()
