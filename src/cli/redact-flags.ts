// The flags that turn redaction on, for the commands that write, read and erase.
import { readFileSync } from 'node:fs'
import type { Command } from 'commander'
import { quietly } from '../base/disk.js'
import { messageOf, misuse } from '../base/errors.js'
import { show } from '../base/text.js'
import { isObject } from '../record/json.js'
import type { RedactOptions } from '../redaction/rules.js'
import { LESS_COMMON, NO_HEADING } from './help.js'

export interface RedactFlags {
  redact?: boolean | RedactOptions
  redactConfig?: string
}

/** The file may hold the key for hashes, so no message quotes it. */
export function readRedactConfig(path: string): RedactOptions {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    throw misuse(`cannot read --redact-config: ${messageOf(error)}`)
  }
  const options: unknown = quietly(() => JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)))
  if (isObject(options)) return options
  throw misuse(`--redact-config ${show(path)} must hold one JSON object in UTF-8, such as {"keys": ["ssn"]}`)
}

export function withRedactConfig(command: Command, implied: string): Command {
  return command
    .optionsGroup(LESS_COMMON)
    .option(
      '--redact-config <file>',
      `a JSON file with your own keys and patterns, or paths to allow; it implies ${implied}`,
    )
    .optionsGroup(NO_HEADING)
}

/** Both flags end up in `redact`, as the library takes it. `--redact` goes under the heading that is current. */
export function withRedaction(command: Command, description: string): Command {
  return withRedactConfig(command.option('--redact', description), '--redact').hook('preAction', () => {
    const path: string | undefined = command.getOptionValue('redactConfig')
    if (path !== undefined) command.setOptionValue('redact', readRedactConfig(path))
  })
}
