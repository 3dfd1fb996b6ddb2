// Runs the real pino-pretty, with the flags and configuration files of its own command.

import { existsSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import JoyCon from 'joycon'
import minimist from 'minimist'
import { stampAt, textAt, withoutLineEnding } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { messageOf, PygmyLogError } from '../../base/errors.js'
import { invalidOption, nearestNames, show } from '../../base/text.js'
import type { Selected } from '../../query/runs.js'
import { isObject, type JsonObject } from '../../record/json.js'
import { filesAt } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import { hasDates, lineFormats } from './pretty-lines.js'
import type { TextStyle } from './text-printer.js'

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
  ...{
    config: 'C',
    customColors: 'X',
    customLevels: 'x',
    errorLikeObjectKeys: 'k',
    errorProps: 'e',
    ignore: 'i',
    include: 'I',
  },
  ...{
    levelKey: [],
    levelLabel: 'b',
    messageFormat: 'o',
    messageKey: 'm',
    minimumLevel: 'L',
    timestampKey: 'a',
    translateTime: 't',
  },
}
const ALIASES: Record<string, string | string[]> = { ...SWITCHES, ...VALUED }
const CONFIG_FILES = ['pino-pretty.config.cjs', 'pino-pretty.config.js', '.pino-prettyrc', '.pino-prettyrc.json']
const SYSTEM_ZONE = /^sys:/i

function namesLogs(path: string): boolean {
  return path === '-' || isRemote(path) || existsSync(path) || Boolean(quietly(() => filesAt(path).length))
}

/** Tells pino-pretty's flags from paths. Its own parser would take a path after `-c` for that flag's value. */
export function splitArguments(args: string[], ownFlags: string[]): { paths: string[]; flags: string[] } {
  const [paths, flags]: string[][] = [[], []]
  for (let at = 0; at < args.length; at++) {
    const argument = args[at]
    if (!/^-./.test(argument)) {
      paths.push(argument)
      continue
    }
    const spelt = argument.startsWith('--')
      ? argument.replace(/^--(no-)?|=.*$/gs, '')
      : (/^-[a-zA-Z]*([a-zA-Z])/.exec(argument)?.[1] ?? '')
    const name = Object.keys(ALIASES).find((long) => long === spelt || ALIASES[long] === spelt)
    if (!name) {
      const [nearest] = nearestNames(argument, [...ownFlags, ...Object.keys(ALIASES).map((long) => `--${long}`)])
      throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', `unknown option ${show(argument)}; did you mean ${nearest}?`)
    }
    flags.push(argument)
    const next = args[at + 1]
    if (next === undefined || /^-./.test(next) || /=|^--no-|^-[a-zA-Z]+\d/.test(argument)) continue
    const isValue = name in SWITCHES ? /^(true|false)$/.test(next) : name !== 'translateTime' || !namesLogs(next)
    if (isValue) flags.push(args[++at])
  }
  return { paths, flags }
}

function loadConfig(path: string | undefined): JsonObject {
  const parseJSON = (text: string): unknown => JSON.parse(require('strip-json-comments').default(text))
  const loader = new JoyCon({ files: CONFIG_FILES, stopDir: dirname(process.cwd()), parseJSON })
  let found: ReturnType<typeof loader.loadSync>
  try {
    found = loader.loadSync(path ? [resolve(path)] : undefined)
  } catch (cause) {
    throw new PygmyLogError(
      'PYGMYLOG_INVALID_OPTION',
      `cannot load pino-pretty's configuration: ${messageOf(cause).split('\n')[0]}`,
      { cause },
    )
  }
  if ((path || found.path) && !isObject(found.data))
    throw invalidOption("pino-pretty's configuration", path ?? found.path, 'a file that holds an object')
  return found.data ?? {}
}

/** The same format of times, in UTC. pino-pretty takes any without `SYS:` as UTC already. */
function formatInUtc(translateTime: unknown): unknown {
  if (String(translateTime) === 'true') return 'UTC:HH:MM:ss.l'
  if (typeof translateTime !== 'string') return translateTime
  return translateTime.replace(/^sys:standard$/i, 'UTC:yyyy-mm-dd HH:MM:ss.l o').replace(SYSTEM_ZONE, 'UTC:')
}

function clockShownBy(translateTime: unknown): TextStyle['clock'] {
  if (String(translateTime) === 'false' || hasDates(translateTime)) return undefined
  return String(translateTime) === 'true' || SYSTEM_ZONE.test(String(translateTime)) ? 'local' : 'utc'
}

export function prettyStyle(flags: string[], adapts: boolean, utc: boolean): TextStyle {
  const given = minimist(flags, { alias: ALIASES })
  const options: JsonObject = { ...loadConfig(given.config), ...given }
  options.errorLikeObjectKeys ||= 'err,error'
  options.errorProps ||= ''
  if (utc) options.translateTime = formatInUtc(options.translateTime ?? true)
  const formatFor = lineFormats(options, adapts)
  return {
    textOf: ({ batch, profile }: Selected, index: number): string =>
      formatFor(profile)(withoutLineEnding(textAt(batch, index)), stampAt(batch, index)),
    isColoured: true,
    clock: clockShownBy(options.translateTime ?? true),
  }
}
