const { Writable } = require('node:stream')

module.exports = () => new Writable({ writev: (_chunks, done) => setTimeout(done, 50) })
