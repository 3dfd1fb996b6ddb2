// Checks the options of `watch`, for the command and the library alike.

import { misuse } from '../../base/errors.js'
import { invalidOption } from '../../base/text.js'
import type { Filter } from '../../query/language/predicate.js'
import { type WatchSettings, watchLive, watchPast } from '../../query/watch/watch-logs.js'
import type { RedactionRules } from '../../record/profile.js'
import { parseRedaction } from '../../redaction/rules.js'
import { nameOfPipeAmong } from '../../storage/listing.js'
import type { QuestionOptions } from '../logs.js'
import type { Spelling } from '../spelling.js'
import { AlertMaker } from './alerts.js'
import { planWatch } from './rules.js'
import type { WatchOptions } from './types.js'

export interface PreparedWatch {
  run: typeof watchLive
  settings: WatchSettings
  maker: AlertMaker
}

export function prepareWatch(
  paths: string[],
  filter: Filter,
  options: QuestionOptions & WatchOptions,
  spell: Spelling,
): PreparedWatch {
  const { replay = false, state } = options
  if (typeof replay !== 'boolean') throw invalidOption(spell('replay'), replay, 'true or false')
  if (state !== undefined && typeof state !== 'string') throw invalidOption(spell('state'), state, 'the path of a file')
  const pipe = nameOfPipeAmong(paths)
  if (pipe !== undefined)
    throw misuse(`watch reads the logs more than once, so it needs a folder or a file, and not ${pipe}`)
  if (filter.related.length > 0 || filter.context > 0)
    throw misuse(
      `watch cannot take ${spell(filter.context > 0 ? 'context' : 'related')}; a rule with "requests": true counts whole requests`,
    )
  const bound = (['since', 'until'] as const).find((name) => options[name] !== undefined)
  if (bound && !replay)
    throw misuse(
      `${spell(bound)} needs ${spell('replay')}, since live watching starts now, or where its state left off`,
    )
  if (filter.until <= filter.since) throw misuse(`${spell('until')} must be after ${spell('since')}`)
  const redaction = filter.keys.redact ?? (parseRedaction(true) as RedactionRules)
  const settings = { ...planWatch(options, spell), redaction, state }
  return { run: replay ? watchPast : watchLive, settings, maker: new AlertMaker(paths, options, spell) }
}
