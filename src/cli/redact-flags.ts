// The flags that turn redaction on, for the commands that write, read and erase.
import type { Command } from 'commander'
import { readConfigText } from '../base/config-file.js'
import { quietly } from '../base/disk.js'
import { misuse } from '../base/errors.js'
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
  const text = readConfigText('--redact-config', path)
  const options: unknown = quietly(() => JSON.parse(text))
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
