// Usage: node bench/run.js [sizes] [commands] [transports] [server] [--chart]. With no part named, all run.
const { printMachine } = require('./lib/measure.js')

const PARTS = ['sizes', 'commands', 'transports', 'server']

async function main() {
  const named = PARTS.filter((part) => process.argv.includes(part))
  printMachine()
  for (const part of named.length > 0 ? named : PARTS) await require(`./${part}.js`).run()
}

main()
