// The transports and the command on Bun and Deno.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { root, start, tempFolder } from '../support/index.mjs'
import { copyPackage } from '../support/project.mjs'

const RECORDS = 30_000
const RUNTIMES = [
  ['Bun', process.env.BUN ?? 'bun', []],
  ['Deno', process.env.DENO ?? 'deno', ['run', '--allow-all']],
]
const OPTIONS = "{ file: process.argv[2], size: '64k' }"
const LOGGERS = {
  'pygmylog/pino': `const logger = require('pino')({ transport: { target: 'pygmylog/pino', options: ${OPTIONS} } })`,
  createDestination: `const logger = require('pino')(require('pygmylog').createDestination(${OPTIONS}))`,
  winston: `
    const transports = [new (require('pygmylog/winston').PygmyLogTransport)(${OPTIONS})]
    const logger = require('winston').createLogger({ transports })`,
}

/** It ends only once the fold worker has caught up. */
const appWith = (logger) => `
  ${logger}
  for (let n = 0; n < ${RECORDS}; n++) logger.info({ n, message: 'step ' + n })
  const timer = setInterval(() => {
    const names = require('node:fs').readdirSync(require('node:path').dirname(process.argv[2]))
    const count = (ending) => names.filter((name) => name.endsWith(ending)).length
    if (count('.pygmy') > 0 && count('.journal') <= 1) clearInterval(timer)
  }, 50)`

/** Deno takes a worker's script for CommonJS only where it is installed. */
function project() {
  const home = tempFolder()
  const installed = join(home, 'node_modules/pygmylog')
  copyPackage(installed)
  fs.symlinkSync(join(root, 'node_modules'), join(installed, 'node_modules'))
  for (const name of ['pino', 'winston'])
    fs.symlinkSync(join(root, 'node_modules', name), join(home, 'node_modules', name))
  fs.writeFileSync(join(home, 'package.json'), '{}')
  return home
}

test.each(RUNTIMES.flatMap((runtime) => Object.keys(LOGGERS).map((via) => [via, ...runtime])))(
  '%s on %s turns journals into blocks as it runs',
  async (via, _, command, args) => {
    const [folder, cwd] = [tempFolder(), project()]
    fs.writeFileSync(join(cwd, 'app.cjs'), appWith(LOGGERS[via]))
    const env = { DENO_DIR: join(cwd, '.deno'), DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' }
    const run = (...rest) => start(command, [...args, ...rest], { cwd, env }).done
    expect(await run('app.cjs', join(folder, 'app'))).toMatchObject({ code: 0, stderr: '' })
    const counted = await run('node_modules/pygmylog/dist/cli/main.js', 'count', folder, '--where', 'n>=0')
    expect(counted).toMatchObject({ code: 0, stderr: '', stdout: `${RECORDS}\n` })
  },
)
