// The flags of `erase --secrets`, and the list of what it found.

import type { Command } from 'commander'
import { misuse } from '../base/errors.js'
import { invalidOption } from '../base/text.js'
import type { RedactionRules } from '../record/profile.js'
import { KINDS, parseAllowedPath, parseRedaction } from '../redaction/rules.js'
import type * as Masking from '../tools/erase/secret-mask.js'
import { table } from './output/tables.js'
import { collect } from './reading-flags.js'
import { readRedactConfig, withRedactConfig } from './redact-flags.js'

export interface SecretFlags {
  secrets?: boolean
  kinds?: string[]
  allow?: string[]
  redactConfig?: string
}

const NO_FIELD = '(text)'

function parseKinds(lists: string[]): string[] {
  const kinds = lists.flatMap((list) => list.split(',')).map((kind) => kind.trim())
  const unknown = kinds.find((kind) => !Object.hasOwn(KINDS, kind))
  if (unknown !== undefined) throw invalidOption('--kinds', unknown, `some of ${Object.keys(KINDS).join(', ')}`)
  return kinds
}

/** Undefined unless the flags ask for secrets to be erased. */
export function secretMaskOf({ secrets, kinds, allow, redactConfig }: SecretFlags): Masking.SecretMask | undefined {
  if (!secrets && redactConfig === undefined) {
    if (kinds || allow) throw misuse(`${kinds ? '--kinds' : '--allow'} needs --secrets`)
    return undefined
  }
  if (allow?.includes(NO_FIELD))
    throw misuse(`${NO_FIELD} is not a field; to leave those secrets, choose other --kinds`)
  const rules = parseRedaction(redactConfig === undefined || readRedactConfig(redactConfig)) as RedactionRules
  const { SecretMask }: typeof Masking = require('../tools/erase/secret-mask.js')
  return new SecretMask({
    ...rules,
    kinds: kinds ? parseKinds(kinds) : rules.kinds,
    allow: [...rules.allow, ...(allow ?? []).map((path) => parseAllowedPath('--allow', path))],
  })
}

export function secretLines(mask: Masking.SecretMask): string[] {
  const rows = mask.counts().map(({ kind, field, count }) => [kind, field || NO_FIELD, count])
  return rows.length > 0 ? ['', ...table(['kind', 'field', 'count'], rows), ''] : []
}

export function withSecretFlags(command: Command): Command {
  command
    .option('--secrets', 'replace passwords, tokens, keys and card numbers with [erased]; without --yes, list them')
    .option('--kinds <list>', 'with --secrets, take only these kinds, such as cookie,jwt or email,ip', collect)
    .option('--allow <path>', 'with --secrets, leave this field and all below it; you can repeat it', collect)
  return withRedactConfig(command, '--secrets')
}
