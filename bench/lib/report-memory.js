const { peakMegabytes } = require('./peak-memory.js')

process.on('exit', () => require('node:fs').writeSync(2, `peak ${Math.round(peakMegabytes() * 1024)}\n`))
