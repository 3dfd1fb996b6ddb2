import { PygmyLogError } from '../base/errors.js'
import { printable } from '../base/text.js'
import { isPipe } from '../storage/listing.js'
import { isRemote, STANDARD_INPUT } from '../storage/names.js'
import type { Query } from './query.js'

/** Throws for what makes no sense with a cursor. */
export function checkResumable({ filter, reverse, sort }: Query, paths: string[]): void {
  const { optionPrefix: prefix } = filter
  const refuse = (what: string, why: string): never => {
    throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', `${prefix}cursor cannot be used with ${what}: ${why}`)
  }
  if (reverse || sort !== undefined) refuse(prefix + (reverse ? 'reverse' : 'sort'), 'it moves through a log in order')
  if (filter.related.length > 0) refuse(`${prefix}related`, 'a record may be passed before its match is written')
  if (filter.context > 0) refuse(`${prefix}context`, 'a record may be passed before its match is written')
  if (filter.until < Infinity) refuse(`${prefix}until`, 'it would pass the later records for good')
  const pipe = paths.find((path) => !isRemote(path) && isPipe(path))
  if (pipe !== undefined)
    refuse(pipe === STANDARD_INPUT ? 'standard input' : printable(pipe), 'a pipe cannot be read again; give a path')
}
