// pino-pretty's own flags, which `pretty` and `tail` take beside theirs.

import { existsSync } from 'node:fs'
import type { Command, ParseOptionsResult } from 'commander'
import { quietly } from '../base/disk.js'
import { misuse } from '../base/errors.js'
import { filesAt } from '../storage/listing.js'
import { isRemote } from '../storage/names.js'
import { LESS_COMMON, NO_HEADING } from './help.js'
import { inCamelCase } from './reading-flags.js'

const SWITCHES = {
  colorize: 'c',
  colorizeObjects: [],
  crlf: 'f',
  levelFirst: 'l',
  hideObject: 'H',
  singleLine: 'S',
  useOnlyCustomProps: 'U',
}
const VALUED = {
  config: 'C',
  customColors: 'X',
  customLevels: 'x',
  errorLikeObjectKeys: 'k',
  errorProps: 'e',
  ignore: 'i',
  include: 'I',
  levelKey: [],
  levelLabel: 'b',
  messageFormat: 'o',
  messageKey: 'm',
  minimumLevel: 'L',
  timestampKey: 'a',
  translateTime: 't',
}
/** Each option's name, with its letter, or an empty list if it has none. */
export const PRETTY_ALIASES: Record<string, string | string[]> = { ...SWITCHES, ...VALUED }
const PRETTY_HELP = `
pino-pretty's own flags and configuration files work too, such as:
  -S, --single-line       put a record's fields on one line, apart from errors
  -i, --ignore <keys>     leave out these fields, such as pid,hostname
  -I, --include <keys>    show only these fields
  -H, --hide-object       show only the first line of each record
  -t, --translate-time    choose the format of times, as in -t SYS:standard
  -c, --colorize          use colours, in a pipe too`

export interface PrettyFlags {
  /** pino-pretty's flags with their values, as its own parser takes them. */
  prettyFlags: string[]
}

interface SplitArguments {
  paths: string[]
  pretty: string[]
  /** The command's own flags that stood behind one of pino-pretty's letters, as in `-Sf`. */
  own: string[]
  unknown: string[]
}

function namesLogs(path: string): boolean {
  return path === '-' || isRemote(path) || existsSync(path) || Boolean(quietly(() => filesAt(path).length))
}

/** pino-pretty's own parser would take a path after `-c` for that flag's value. */
function isValueOf(name: string, next: string | undefined): boolean {
  if (next === undefined || /^-./.test(next)) return false
  return name in SWITCHES ? /^(true|false)$/.test(next) : name !== 'translateTime' || !namesLogs(next)
}

/** The value for the flag `spelt`, taken from `rest`, if it has one. */
function takeValue(name: string, spelt: string, rest: string[]): string[] {
  if (isValueOf(name, rest[0])) return rest.splice(0, 1)
  if (name in SWITCHES || name === 'translateTime') return []
  throw misuse(`${spelt} needs a value${spelt === '-i' ? "; grep's -i is --ignore-case here" : ''}`)
}

function optionCalled(spelt: string): string | undefined {
  return Object.keys(PRETTY_ALIASES).find((name) => name === spelt || PRETTY_ALIASES[name] === spelt)
}

/** Adds a flag such as `--single-line` to `split`, and takes its value from `rest`. */
function takeLongFlag(argument: string, rest: string[], split: SplitArguments): void {
  const [, no = '', spelt, value = ''] = /^--(no-)?([^=]*)(=.*)?$/s.exec(argument) as string[]
  const name = optionCalled(inCamelCase(spelt))
  if (name) split.pretty.push(`--${no}${name}${value}`, ...(no || value ? [] : takeValue(name, argument, rest)))
  else split.unknown.push(argument)
}

/**
 * Adds the first letter of `-S` or `-Sn5` to `split`. Any letters after it go back into `rest`, unless they are its
 * value.
 */
function takeLetter(argument: string, rest: string[], split: SplitArguments, command: Command): void {
  const [flag, after] = [argument.slice(0, 2), argument.slice(2)]
  const own = command.options.find(({ short }) => short === flag)
  const name = own ? undefined : optionCalled(flag[1])
  if (own?.required) split.own.push(flag, ...(after ? [after] : rest.splice(0, 1)))
  else if (!own && !name) split.unknown.push(argument)
  else if (after === '') {
    if (name) split.pretty.push(flag, ...takeValue(name, flag, rest))
    else split.own.push(flag)
  } else if (/^[a-zA-Z]/.test(after)) {
    // Otherwise each letter of the value in `-Linfo` or `-tSYS:standard` would be taken for a flag.
    const isValue = name === 'translateTime' ? after.includes(':') : name !== undefined && name in VALUED
    if (isValue) throw misuse(`${flag} takes a value, so put a space after it`)
    split[name ? 'pretty' : 'own'].push(flag)
    rest.unshift(`-${after}`)
  } else split[name ? 'pretty' : 'unknown'].push(argument)
}

/** Divides the arguments that commander has left into paths and flags. */
function splitArguments(args: string[], command: Command): SplitArguments {
  const split: SplitArguments = { paths: [], pretty: [], own: [], unknown: [] }
  const rest = [...args]
  for (let argument = rest.shift(); argument !== undefined; argument = rest.shift()) {
    // `npm run` and the like can pass a -- on, so flags may still follow it.
    if (argument === '--') continue
    if (!/^-./.test(argument) || namesLogs(argument)) split.paths.push(argument)
    else if (argument.startsWith('--')) takeLongFlag(argument, rest, split)
    else takeLetter(argument, rest, split, command)
  }
  return split
}

/** If the command and pino-pretty use the same letter, the command wins. commander refuses a flag that neither knows. */
export function withPrettyFlags(command: Command): Command {
  const parseOwn = command.parseOptions.bind(command)
  command.parseOptions = (args: string[]): ParseOptionsResult => {
    const { operands, unknown } = parseOwn(args)
    const split = splitArguments([...operands, ...unknown], command)
    parseOwn(split.own)
    command.setOptionValue('prettyFlags', split.pretty)
    return { operands: split.paths, unknown: split.unknown }
  }
  return command
    .optionsGroup(LESS_COMMON)
    .option('--no-adapt', 'give each line to pino-pretty as it is, whichever logger wrote it')
    .optionsGroup(NO_HEADING)
    .addHelpText('after', PRETTY_HELP)
}
