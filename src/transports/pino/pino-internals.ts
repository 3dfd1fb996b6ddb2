// Every use of pino's private parts: its PINO_CONFIG message. test/transports/pino.test.mjs fails when that changes.
// pino posts its levels and keys to the worker once. Waiting for that can hang, so it is only listened for.
import { setImmediate } from 'node:timers/promises'
import { parentPort } from 'node:worker_threads'
import { quietly } from '../../base/disk.js'

const REPEAT_MS = 10
const REPEATS = 3000

type Listener = (message: unknown) => void

const listeners: Listener[] = []
let config: unknown
let repeater: NodeJS.Timeout | undefined

function receive(message: { code?: string } | undefined): void {
  if (message?.code !== 'PINO_CONFIG') return
  parentPort?.off('message', receive)
  config = message
  for (const listener of listeners) listener(message)
  // Listening took the message off the port, and a sibling target that is still loading would wait for it forever.
  let left = REPEATS
  repeater = setInterval(() => {
    // Deno's port throws at `emit`, which would end the app.
    const wasRepeated = left-- > 0 && quietly(() => parentPort?.emit('message', message)) !== undefined
    if (!wasRepeated) stopRepeatingConfig()
  }, REPEAT_MS).unref()
}

/** Settles after a message that was already posted has had its turn. */
export async function listenForConfig(listener: Listener): Promise<void> {
  if (config) listener(config)
  else if (listeners.push(listener) === 1) parentPort?.on('message', receive)
  for (let turn = 0; turn < 2 && !config; turn++) await setImmediate()
}

/** Once lines arrive, every target has loaded. */
export function stopRepeatingConfig(): void {
  if (repeater) clearInterval(repeater)
  repeater = undefined
}
