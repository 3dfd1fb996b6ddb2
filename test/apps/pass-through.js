const { PassThrough } = require('node:stream')

module.exports = () => new PassThrough()
