// A user's project, with the package installed in it and its command on the PATH.
import fs from 'node:fs'
import { basename, delimiter, dirname, join } from 'node:path'
import { CLI, node, require, root, start, tempFolder, writeIn } from './index.mjs'

/** Copies the build as npm packs it, without hidden files: those are bytecode, which other tests rename meanwhile. */
export function copyPackage(folder) {
  const filter = (path) => !basename(path).startsWith('.')
  for (const part of ['dist', 'package.json'])
    fs.cpSync(join(root, part), join(folder, part), { recursive: true, filter })
}

/** Besides a copy of the package and its dependencies, the project has only the packages that are named. */
export function project(...packages) {
  const cwd = tempFolder()
  const write = (...args) => writeIn(cwd, ...args)
  copyPackage(join(cwd, 'node_modules/pygmylog'))
  for (const name of [...Object.keys(require('./package.json').dependencies), ...packages]) {
    fs.mkdirSync(dirname(join(cwd, 'node_modules', name)), { recursive: true })
    fs.symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name))
  }
  // The real npx would ask the registry for a command that is missing, and the last two would open a browser.
  const programs = { pygmylog: `exec node "${CLI}" "$@"`, npx: 'exec "$@"', 'xdg-open': 'true', open: 'true' }
  for (const [name, script] of Object.entries(programs))
    write(`node_modules/.bin/${name}`, `#!/bin/sh\n${script}\n`, { mode: 0o755 })

  const PATH = [join(cwd, 'node_modules/.bin'), dirname(process.execPath), process.env.PATH].join(delimiter)
  const env = { PATH, NODE_PATH: '' }
  const startShell = (command, options) =>
    start('bash', ['-e', '-o', 'pipefail', '-c', command], { cwd, env, ...options })
  return {
    cwd,
    env,
    write,
    startShell,
    shell: (command) => startShell(command).done,
    runFile(name, code) {
      write(name, code)
      return node([name], { cwd, env })
    },
  }
}
