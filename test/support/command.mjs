// Runs the command line in the test's own process, which saves the start of Node and of the AWS SDK each time.
import { Readable } from 'node:stream'
import { vi } from 'vitest'
import { cli, require, sweep } from './index.mjs'

const PROGRAM = require.resolve('./dist/cli/program.js')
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

async function runHere(args, { cwd = '.', env, input = '' } = {}) {
  const [out, err, argv, folder] = [[], [], process.argv, process.cwd()]
  const variables = setVariables({ NO_COLOR: undefined, FORCE_COLOR: undefined, ...env })
  const stdin = Readable.from([Buffer.from(input)], { objectMode: false })
  const [exit, parse] = [vi.spyOn(process, 'exit'), vi.spyOn(Command.prototype, 'parseAsync')]
  const spies = [exit, parse, capture(process.stdout, out), capture(process.stderr, err)]
  spies.push(vi.spyOn(process, 'stdin', 'get').mockReturnValue(stdin))
  const exited = new Promise((resolve) => exit.mockImplementation(resolve))
  try {
    process.chdir(cwd)
    process.argv = [process.execPath, PROGRAM, ...args]
    delete require.cache[PROGRAM]
    require(PROGRAM)
    const code = await parse.mock.results[0].value.then(
      () => process.exitCode ?? 0,
      () => exited,
    )
    const bytes = Buffer.concat(out)
    return { code, signal: null, bytes, stdout: String(bytes), stderr: String(Buffer.concat(err)) }
  } finally {
    for (const spy of spies) spy.mockRestore()
    Object.assign(process, { argv, exitCode: undefined })
    process.chdir(folder)
    setVariables(variables)
  }
}

/**
 * As `cli`, one command at a time. Use `cli` for what needs a process: signals, pipes, a time zone, a follower, or a
 * writer in the test. The full sweep gives every command a process.
 */
export const command = sweep(runHere, cli)
