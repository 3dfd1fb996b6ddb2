import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import {
  CLI,
  cli,
  namesIn,
  ndjson,
  range,
  startNode,
  startOnTerminal,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'
import { startReceiver } from '../support/receiver.mjs'

/** Tries the cases at once, since each mostly waits. */
const together = (cases, check) => () => Promise.all(cases.map(check))

async function started(command, folder, nodeFlags = []) {
  const args = command === 'write' ? ['write', '--file', join(folder, 'app')] : command.split(' ')
  const child = startNode([...nodeFlags, CLI, ...args], { input: null })
  child.stdin.write('{"msg":"first words"}\n')
  await until(() => child.output() !== '' || namesIn(folder, '.journal').length > 0)
  return child
}

test(
  'after Ctrl-C, a pipe is read on to its end',
  together(['write', 'cat', 'pretty', 'tail -f'], async (command) => {
    const folder = tempFolder()
    const child = await started(command, folder)
    child.kill('SIGINT')
    await setTimeout(500)
    child.stdin.end('{"msg":"last words"}\n')
    const done = await child.done
    expect(done, command).toMatchObject({ code: 0, stderr: '' })
    expect((command === 'write' ? await cli(['cat', folder]) : done).stdout, command).toMatch(
      /first words.*last words/s,
    )
  }),
)

test('SIGTERM ends it after a while, though the pipe stays open', async () => {
  const folder = tempFolder()
  const fastTimers = join(folder, 'fast-timers.js')
  fs.writeFileSync(
    fastTimers,
    'const real = setTimeout; setTimeout = (run, ms, ...rest) => real(run, ms / 20, ...rest)',
  )
  const child = await started('pretty', folder, sweep(['--require', fastTimers], []))
  child.kill('SIGTERM')
  expect((await child.done).signal).toBe('SIGTERM')
})

describe('during a runaway regular expression', () => {
  const FILTER = ['--where', 'msg~^(a+)+$']
  const [QUICK, SLOW] = ['aaa', `${'a'.repeat(60)}!`].map((msg) => ndjson([{ msg }]))

  async function interruptTwice(child) {
    for (const _ of range(2)) {
      await setTimeout(500)
      child.kill('SIGINT')
    }
    return child.done
  }

  test(
    'a second Ctrl-C ends a command on a pipe',
    together(['cat', 'pretty -', 'tail -f'], async (command) => {
      const child = startNode([CLI, ...command.split(' '), ...FILTER], { input: null })
      child.stdin.write(QUICK)
      await until(() => child.output() !== '')
      child.stdin.write(SLOW)
      expect((await interruptTwice(child)).signal, command).toBe('SIGINT')
    }),
  )

  test(
    'Ctrl-C ends a command with --cursor',
    together(
      [
        ['cat', { signal: 'SIGINT' }],
        ['ship', { code: 1, stderr: expect.stringContaining('stopped before the end') }],
      ],
      async ([command, ending]) => {
        const [log, cursor] = ['a.log', 'cursor'].map((name) => join(tempFolder(), name))
        fs.writeFileSync(log, SLOW)
        const to = command === 'ship' ? ['--to', (await startReceiver()).url] : []
        const child = startNode([CLI, command, log, '--cursor', cursor, ...to, ...FILTER])
        await until(() => fs.existsSync(cursor))
        expect(await interruptTwice(child), command).toMatchObject(ending)
      },
    ),
  )

  test('highlighting gives up, and says so', async () => {
    const input = ndjson([{ msg: 'aaa', other: `${'a'.repeat(60)}!` }])
    const result = await startOnTerminal(['cat', '--where', 'msg~(a+)+$'], { input, env: { TERM: 'xterm' } }).done
    expect(result).toMatchObject({ code: 0, stdout: input, stderr: expect.stringContaining('no longer highlighted') })
  })
})
