// Levels of every logger on one scale, pino's, where more is worse.

export interface Level {
  name: string
  severity: number
}

export const WARN_SEVERITY = 40
export const ERROR_SEVERITY = 50
export const FATAL_SEVERITY = 60

/** pino's levels come first, so that they name the numbers that others share. */
const KNOWN_LEVELS: ReadonlyMap<string, number> = new Map(
  Object.entries({
    ...{ trace: 10, debug: 20, info: 30, warn: 40, error: 50, fatal: 60 },
    ...{ silly: 10, verbose: 23, http: 26 },
    ...{ notice: 35, warning: 40, err: 50, crit: 60, critical: 60, alert: 70, panic: 70, emerg: 80 },
  }),
)

/** Understood in records, but neither suggested nor used to name a number. */
const OTHER_LEVEL_NAMES: ReadonlyMap<string, number> = new Map(
  Object.entries({
    ...{ finest: 10, finer: 10, trc: 10, vrb: 10, fine: 20, dbg: 20, debug1: 20, debug2: 20, debug3: 20 },
    ...{ log: 30, inf: 30, information: 30, informational: 30, wrn: 40, severe: 50, eror: 50 },
    ...{ ftl: 60, dpanic: 60, emergency: 80 },
  }),
)
/** Names that .NET, logrus and others cut short for their text. In JSON they are no levels. */
const SHORT_NAMES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    ...{ trce: 'trace', trac: 'trace', dbug: 'debug', debu: 'debug', erro: 'error' },
    ...{ fata: 'fatal', pani: 'panic' },
  }),
)
/** These are words and names too, so they are levels only as logrus writes them: `TRAC[0000]`. */
const NEEDS_BRACKET = /^(?:trac|debu|pani)$/
const SYSLOG_LEVELS = ['emerg', 'alert', 'crit', 'error', 'warn', 'notice', 'info', 'debug']
const MONGODB_LEVELS: ReadonlyMap<string, string> = new Map(
  Object.entries({ F: 'fatal', E: 'error', W: 'warn', I: 'info', D: 'debug' }),
)
const LOWEST_PINO_LEVEL = 10

// biome-ignore lint/suspicious/noControlCharactersInRegex: winston's colorize puts escape codes around the level
const COLOUR_CODE = /\u001b\[[\d;]*m/g

/** `String.replace` holds all its matches at once, at many times their size. */
const DECOLOURED_AT_ONCE = 64 * 1024

export function withoutColours(text: string): string {
  if (!text.includes('\u001b')) return text
  let plain = ''
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = text.indexOf('\u001b', start + DECOLOURED_AT_ONCE)
    if (end < 0) end = text.length
    plain += text.slice(start, end).split(COLOUR_CODE).join('')
  }
  return plain
}

/** `next` is the character after the word. */
export function isLevelName(word: string, next?: string): boolean {
  const name = word.toLowerCase()
  return (
    KNOWN_LEVELS.has(name) ||
    OTHER_LEVEL_NAMES.has(name) ||
    (SHORT_NAMES.has(name) && (next === '[' || !NEEDS_BRACKET.test(name)))
  )
}

/** A level's name in text, spelt so that it has a severity. */
export function usualLevelName(word: string): string {
  return SHORT_NAMES.get(word.toLowerCase()) ?? word
}

const LEVEL_OR_PRIORITY = new RegExp(
  `${[...KNOWN_LEVELS.keys(), ...OTHER_LEVEL_NAMES.keys(), ...SHORT_NAMES.keys()].join('|')}|fail: |<\\d|\\b[IWEF]\\d{4} `,
  'i',
)

/** False only if no line in the text can name a level. */
export function mayHoldLevel(text: string): boolean {
  return LEVEL_OR_PRIORITY.test(text.replaceAll('stderr', ''))
}

export function syslogLevel(value: unknown): unknown {
  return typeof value !== 'object' && /^[0-7]$/.test(String(value)) ? SYSLOG_LEVELS[Number(value)] : value
}

function mongodbLevel(value: unknown): unknown {
  return (typeof value === 'string' && /^[A-Z]\d?$/.test(value) && MONGODB_LEVELS.get(value[0])) || value
}

/** What turns a value at this path into a name, where a record with these keys has a scale of its own. */
export function levelTranslator(path: string, record: object): ((value: unknown) => unknown) | undefined {
  if (path === 'PRIORITY' || Object.hasOwn(record, 'short_message')) return syslogLevel
  return path === 's' ? mongodbLevel : undefined
}

/** Whether a level has a place on the scale. A small number has one only in pino: elsewhere less often means worse. */
export function isPlacedLevel(level: unknown, { source, levels }: { source?: string; levels: Level[] }): boolean {
  const severity = severityOf(level, levels)
  return severity >= LOWEST_PINO_LEVEL || (severity >= 0 && (source === 'pino' || levels.length > 0))
}

export function knownLevelNames(): string[] {
  return [...KNOWN_LEVELS.keys()]
}

/** The severity of a record's level, or NaN. `custom` holds the logger's own levels. */
export function severityOf(level: unknown, custom: readonly Level[]): number {
  if (typeof level === 'number') return level
  if (typeof level !== 'string') return Number.NaN
  const name = withoutColours(level).trim().toLowerCase()
  const severity =
    custom.find((own) => own.name.toLowerCase() === name)?.severity ??
    KNOWN_LEVELS.get(name) ??
    OTHER_LEVEL_NAMES.get(name)
  return severity ?? (/^\d+(\.\d+)?$/.test(name) ? Number(name) : Number.NaN)
}

export function levelName(level: unknown, custom: readonly Level[]): string | undefined {
  if (typeof level === 'string') return withoutColours(level)
  if (typeof level !== 'number') return undefined
  const own = custom.find(({ severity }) => severity === level)
  return own?.name ?? [...KNOWN_LEVELS].find(([, severity]) => severity === level)?.[0] ?? String(level)
}

/** The levels that a reader would not know without being told. */
export function customLevels(severities: Record<string, number>): Level[] {
  return Object.entries(severities)
    .filter(([name, severity]) => Number.isFinite(severity) && KNOWN_LEVELS.get(name) !== severity)
    .map(([name, severity]) => ({ name, severity }))
}

/** Places winston's priorities, where less is worse, on the scale. Known names stay put where the order allows. */
export function levelsFromPriorities(priorities: Record<string, number>): Level[] {
  const ranks = [...new Set(Object.values(priorities))].sort((a, b) => b - a)
  const names = Object.keys(priorities)
  const anchors = ranks.map((rank) => names.find((name) => priorities[name] === rank && KNOWN_LEVELS.has(name)))
  const known = anchors.map((name) => KNOWN_LEVELS.get(name ?? '') ?? 0)
  const placed: number[] = []
  for (const [index, anchor] of known.entries()) {
    const floor = placed.at(-1) ?? 0
    const ceiling = known.slice(index + 1).find((severity) => severity > floor)
    placed.push(anchor > floor ? anchor : ceiling === undefined ? floor + 10 : (floor + ceiling) / 2)
  }
  return customLevels(Object.fromEntries(names.map((name) => [name, placed[ranks.indexOf(priorities[name])]])))
}

/** One name for a level, however its logger spelt it. */
export function commonLevelName(level: unknown, custom: readonly Level[]): string | undefined {
  const name = levelName(level, custom)?.trim().toLowerCase()
  if (name === undefined || custom.some((own) => own.name.toLowerCase() === name)) return name
  const isSynonym = OTHER_LEVEL_NAMES.has(name) || /^(warning|err|crit|critical|\d+)$/.test(name)
  return isSynonym ? levelName(severityOf(name, custom), custom) : name
}
