// Ctrl-C reaches the app before the pipe as well, and what it logs while it shuts down is worth waiting for.

import { fstatSync } from 'node:fs'
import { quietly } from '../base/disk.js'
import { STANDARD_INPUT } from '../storage/names.js'
import { pathsOrInput } from './reading-flags.js'

/** Less than the ten seconds after which Docker kills. */
const TERMINATION_GRACE_MS = 5000
/** npx passes on a signal that the terminal has already sent to its whole group. */
const SAME_SIGNAL_MS = 50

export function isInputPiped(): boolean {
  const stats = quietly(() => fstatSync(0))
  return stats !== undefined && (stats.isFIFO() || stats.isSocket())
}

/** Calls `stop` at a signal, or if the input is a pipe, at a second one or some time after SIGTERM. */
export function onStopSignal(stop: (signal: NodeJS.Signals) => void): void {
  const isPiped = isInputPiped()
  let firstAt: number | undefined
  const listener = (signal: NodeJS.Signals): void => {
    firstAt ??= performance.now()
    if (!isPiped || performance.now() - firstAt > SAME_SIGNAL_MS) stop(signal)
    else if (signal === 'SIGTERM') setTimeout(stop, TERMINATION_GRACE_MS, signal).unref()
  }
  process.on('SIGINT', listener).on('SIGTERM', listener)
}

/**
 * Keeps reading piped input after a first stop signal, and returns whether the input is piped.
 * Only commands that print records use it, since a count of half a pipe would pass for the whole.
 */
export function readPipeToItsEnd(paths: string[]): boolean {
  if (!pathsOrInput(paths).includes(STANDARD_INPUT) || !isInputPiped()) return false
  onStopSignal((signal) => {
    process.removeAllListeners(signal)
    process.kill(process.pid, signal)
  })
  return true
}
