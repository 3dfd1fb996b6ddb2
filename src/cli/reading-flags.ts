// What the commands share: paths, filters and record keys, and the query that those flags make.

import { type Command, Option } from 'commander'
import { type FilterOptions, misuse, type OrderOptions } from '../api/options.js'
import { LogReader, type PreparedQuery } from '../api/reader.js'
import { asFlag } from '../api/spelling.js'
import type { PygmyLogError } from '../base/errors.js'
import { STANDARD_INPUT } from '../storage/names.js'
import { complain, reportFailure } from './output/terminal.js'

export interface ReadingFlags extends FilterOptions, OrderOptions {
  fields?: string[]
  merge?: boolean
  recursive?: boolean
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

export function withExample(command: Command, ...examples: string[]): Command {
  return command.addHelpText(
    'after',
    `\nExample${examples.length > 1 ? 's' : ''}:\n${examples.map((example) => `  ${example}`).join('\n')}`,
  )
}

/** Adds a flag that also answers to the option's own spelling, as `--timeKey` for `--time-key`. */
export function withBothSpellings(command: Command, flag: string, description: string): Command {
  const camelCase = flag.replace(/(?<=\w)-(\w)/g, (_, letter: string) => letter.toUpperCase())
  return command.option(flag, description).addOption(new Option(camelCase).hideHelp())
}

export function withRecordKeys(command: Command): Command {
  for (const part of ['time', 'level', 'message'])
    withBothSpellings(command, `--${part}-key <key>`, `where a record's ${part} is, if that is not recognised`)
  return command
}

export function withPaths(command: Command): Command {
  return withRecordKeys(command)
    .option('--date-order <dmy|mdy>', 'which comes first in a date such as 03/10/2026')
    .option('--zone-offset <offset>', 'what an ambiguous zone such as IST stands for: +05:30')
    .argument('[path...]', "a file, a folder, a log's `file` value or an s3:// path; standard input if absent")
    .option('--recursive', 'also the subfolders of each folder')
}

export function withFilters(command: Command): Command {
  return withPaths(command)
    .option('--since <time>', "from this time on: 15m, 6mo, '2h ago', yesterday, 14:30, a date, ISO or epoch")
    .option('--until <time>', 'before this time')
    .option('--level <level>', 'this level and worse')
    .option(
      '--where <test>',
      "such as 'res.statusCode>=500', with = != < <= > >= ~, or a bare path; repeatable",
      collect,
    )
    .option('--query <text>', "such as 'status>=500 or timeout', with and, or, not, in (…) and exists(…)", collect)
    .option('--grep <text>', 'literal text anywhere in the record; repeatable', collect)
    .option('--ignore-case', 'for --grep')
    .option(
      '--related <field>',
      "also each record that shares a match's id; reqId,requestId is two names for one",
      collect,
    )
}

/** For the commands that print records. */
export function withOrder(command: Command): Command {
  return withFilters(command)
    .option('--context <count>', 'also this many records before and after each match')
    .option('--no-merge', 'read the paths in the order given, not merged by time')
}

/** For the commands that print records from either end. */
export function withLimit(command: Command): Command {
  return withOrder(command)
    .option('--limit <count>', 'stop after this many records')
    .option('--reverse', 'the last record first, or with --sort the smallest')
    .option('--sort <field>', 'with --limit, the records with the largest values, largest first')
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
