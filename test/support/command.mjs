// Runs the command line in the test's own process, which saves the start of Node and of the AWS SDK each time.
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { vi } from 'vitest'
import { cli, require, root, sweep } from './index.mjs'

const PROGRAM = require.resolve('./dist/cli/program.js')
const SIGNALS = ['SIGINT', 'SIGTERM']
const { Command } = require('commander')

function setVariables(variables) {
  const before = Object.fromEntries(Object.keys(variables).map((name) => [name, process.env[name]]))
  for (const [name, value] of Object.entries(variables)) {
    if (value === undefined) delete process.env[name]
    else process.env[name] = value
  }
  return before
}

function capture(stream, chunks) {
  return vi.spyOn(stream, 'write').mockImplementation((chunk, ...rest) => {
    chunks.push(Buffer.from(chunk))
    if (typeof rest.at(-1) === 'function') setImmediate(rest.at(-1))
    return true
  })
}

let lastEndpoint

/** pygmylog keeps one S3 client for the life of its modules, so they are loaded afresh for another endpoint. */
function loadProgram(endpoint = lastEndpoint) {
  const stale = endpoint === lastEndpoint ? PROGRAM : join(root, 'dist')
  lastEndpoint = endpoint
  for (const path of Object.keys(require.cache)) if (path.startsWith(stale)) delete require.cache[path]
  require(PROGRAM)
}

export async function runHere(args, { cwd = '.', env, input = '' } = {}) {
  const [out, err, argv, folder] = [[], [], process.argv, process.cwd()]
  const variables = setVariables({ NO_COLOR: undefined, FORCE_COLOR: undefined, ...env })
  const stdin = Readable.from([Buffer.from(input)], { objectMode: false })
  const [exit, parse] = [vi.spyOn(process, 'exit'), vi.spyOn(Command.prototype, 'parseAsync')]
  const spies = [exit, parse, capture(process.stdout, out), capture(process.stderr, err)]
  spies.push(vi.spyOn(process, 'stdin', 'get').mockReturnValue(stdin))
  const listenerCounts = SIGNALS.map((signal) => process.listenerCount(signal))
  const resultWith = (code = process.exitCode ?? 0) => {
    const bytes = Buffer.concat(out)
    return { code, signal: null, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)) }
  }
  try {
    return await new Promise((resolve) => {
      exit.mockImplementation((code) => resolve(resultWith(code)))
      process.chdir(cwd)
      process.argv = [process.execPath, PROGRAM, ...args]
      loadProgram(env?.AWS_ENDPOINT_URL)
      // After a failure the program calls exit.
      parse.mock.results[0].value.then(
        () => resolve(resultWith()),
        () => {},
      )
    })
  } finally {
    // The mock of exit returns, so the program may run on for a turn.
    await new Promise(setImmediate)
    for (const spy of spies) spy.mockRestore()
    for (const [at, signal] of SIGNALS.entries())
      for (const added of process.listeners(signal).slice(listenerCounts[at])) process.off(signal, added)
    process.stdout.removeAllListeners('error')
    Object.assign(process, { argv, exitCode: undefined })
    process.chdir(folder)
    setVariables(variables)
  }
}

let queue = Promise.resolve()

function runInTurn(args, options) {
  const result = queue.then(() => runHere(args, options))
  queue = result.catch(() => {})
  return result
}

/**
 * As `cli`, but commands run one after another. Use `cli` for what needs a process: signals, pipes, a time zone, a
 * follower, or a race. The full sweep gives every command a process.
 */
export const command = sweep(runInTurn, cli)
