import type { Command } from 'commander'
import { invalidOption } from '../base/text.js'
import { parseInterval } from '../base/units.js'
import { DEFAULT_TIMEOUT_MS } from '../writer/ownership/ask-writers.js'
import { LESS_COMMON, NO_HEADING } from './help.js'

export interface WaitFlag {
  wait?: string
}

export function withWait(command: Command): Command {
  return command
    .optionsGroup(LESS_COMMON)
    .option('--wait <seconds>', `how long a running app has to answer (default: ${DEFAULT_TIMEOUT_MS / 1000})`)
    .optionsGroup(NO_HEADING)
}

export function patienceOf({ wait }: WaitFlag): number {
  if (wait === undefined) return DEFAULT_TIMEOUT_MS
  const patienceMs = parseInterval(wait) ?? Number(wait) * 1000
  if (!(patienceMs > 0)) throw invalidOption('--wait', wait, "a number of seconds above 0, or a duration such as '2m'")
  return patienceMs
}
