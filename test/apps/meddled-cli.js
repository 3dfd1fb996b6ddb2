// Runs the command line, and some code of the test's just before the file of the given name is first opened.
const fs = require('node:fs')

const [name, code] = process.argv.splice(2, 2)
const { openSync } = fs
fs.openSync = (path, ...rest) => {
  if (String(path).endsWith(name)) {
    fs.openSync = openSync
    new Function('fs', 'require', code)(fs, require)
  }
  return openSync(path, ...rest)
}
require('../../dist/cli/main.js')
