// What the commands share: paths, filters and record keys, and the query that those flags make.

import { type Command, Option } from 'commander'
import type { FilterOptions, OrderOptions } from '../api/options.js'
import { LogReader, type PreparedQuery } from '../api/reader.js'
import { asFlag } from '../api/spelling.js'
import { misuse, type PygmyLogError } from '../base/errors.js'
import { invalidOption } from '../base/text.js'
import { STANDARD_INPUT } from '../storage/names.js'
import { FILTERS, LESS_COMMON, NO_HEADING, OUTPUT } from './help.js'
import { complain, reportFailure } from './output/terminal.js'
import { withRedaction } from './redact-flags.js'

export interface ReadingFlags extends FilterOptions, OrderOptions {
  redactConfig?: string
  fields?: string[]
  merge?: boolean
  recursive?: boolean
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

/** `--token=abc` gives `--token`. Messages leave the value out, because it may be a secret. */
export function flagName(argument: string): string {
  return /^--[\w-]*|^-./s.exec(argument)?.[0] ?? argument
}

/** `--time-key` gives `--timeKey`. */
export function inCamelCase(flag: string): string {
  return flag.replace(/(?<=\w)-([a-z])/g, (_, letter: string) => letter.toUpperCase())
}

/** Adds a flag that also answers to the option's own spelling, as `--timeKey` for `--time-key`. */
export function withBothSpellings(command: Command, flag: string, description: string): Command {
  return command.option(flag, description).addOption(new Option(inCamelCase(flag)).hideHelp())
}

export function withRecordKeys(command: Command): Command {
  command.optionsGroup(LESS_COMMON)
  for (const part of ['time', 'level', 'message'])
    withBothSpellings(command, `--${part}-key <key>`, `the field that holds the ${part}, if it is not detected`)
  return command.optionsGroup(NO_HEADING)
}

export function withPaths(command: Command): Command {
  command
    .argument('[path...]', 'a folder, a file, a log such as logs/app, or an s3:// path (default: standard input)')
    .optionsGroup(LESS_COMMON)
    .option('--recursive', 'also read the subfolders of each folder')
  return withRecordKeys(command)
    .optionsGroup(LESS_COMMON)
    .option('--date-order <dmy|mdy>', 'whether the day or the month comes first in a date such as 03/10/2026')
    .option('--zone-offset <offset>', 'what an ambiguous time zone such as IST means, as in +05:30')
    .optionsGroup(NO_HEADING)
}

function collectAlias(text: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [, name, field] = /^(@\w+) *=(.+)$/s.exec(text) ?? []
  if (!name) throw invalidOption('--alias', text, "a pair such as '@user=account.id'")
  return { ...earlier, [name]: collect(field, earlier[name]) }
}

/** Each `--alias` adds to the library's `aliases`. */
class AliasOption extends Option {
  override attributeName(): string {
    return 'aliases'
  }
}

export function withFilters(command: Command): Command {
  return withPaths(command)
    .optionsGroup(FILTERS)
    .option('--since <time>', "records from this time on, such as 15m, '2h ago', yesterday, 14:30 or 2026-03-10")
    .option('--until <time>', 'records before this time')
    .option('--level <level>', 'records of this level or a more severe one')
    .option('--query <text>', "records that match a query, such as 'status>=500 and not route=/health'", collect)
    .option(
      '--where <test>',
      "records that pass one test of a field, such as 'status>=500'; you can repeat it",
      collect,
    )
    .option('--grep <text>', 'records that contain exactly this text; you can repeat it', collect)
    .option('--ignore-case', 'make --grep ignore letter case')
    .option(
      '--related <field>',
      'add the records that have the same id as a match in this field; @request gives whole requests',
      collect,
    )
    .option(
      '--extract <regex>',
      "make a field of each named group, as in 'took (?<ms>\\d+)', or with FIELD=REGEX from a field; you can repeat it",
      collect,
    )
    .addOption(
      new AliasOption(
        '--alias <@name=field>',
        'say where @request, @method, @route, @status, @duration, @user or @release is, as in @user=account.id',
      ).argParser(collectAlias),
    )
    .optionsGroup(NO_HEADING)
}

/** For the commands that only read. */
export function withReading(command: Command): Command {
  withFilters(command)
    .optionsGroup(FILTERS)
    .option('--events', 'take a stack, an object or a table of several lines as one record')
  return withRedaction(command, 'replace secrets with [redacted], before any filter or count sees them')
}

/** For the commands that show records. */
export function withContext(command: Command): Command {
  return withReading(command)
    .optionsGroup(FILTERS)
    .option('--context <count>', 'add this many records before and after each match')
    .optionsGroup(NO_HEADING)
}

/** For the commands that print records. */
export function withOrder(command: Command): Command {
  return withContext(command)
    .optionsGroup(LESS_COMMON)
    .option('--no-merge', 'print the paths one after the other, instead of merging them by time')
    .optionsGroup(NO_HEADING)
}

/** For the commands that print records from either end. */
export function withLimit(command: Command): Command {
  return withOrder(command)
    .optionsGroup(OUTPUT)
    .option('--limit <count>', 'stop after this many records')
    .option('--reverse', 'print the newest record first, or with --sort the smallest value')
    .option('--sort <field>', 'print the records with the largest values of this field first; it needs --limit')
    .optionsGroup(NO_HEADING)
}

export function pathsOrInput(paths: string[]): string[] {
  if (paths.length > 0) return paths
  if (!process.stdin.isTTY) return [STANDARD_INPUT]
  throw misuse('give a path, or pipe a log in; --help has an example')
}

/** Notes and damage go to standard error, and damage makes the command fail. */
export function queryOf(paths: string[], flags: ReadingFlags): PreparedQuery {
  const onNote = (note: PygmyLogError): void => complain(note.message)
  return new LogReader(pathsOrInput(paths), asFlag).prepare({ ...flags, onDamage: reportFailure, onNote })
}
