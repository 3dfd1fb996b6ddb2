import { buffer } from 'node:stream/consumers'
import type { Command } from 'commander'
import { parseFilter } from '../../api/options.js'
import { asFlag } from '../../api/spelling.js'
import { doubtsAboutTimes, timeConditions } from '../../api/time-doubts.js'
import { codeOf, messageOf, misuse, type PygmyLogError } from '../../base/errors.js'
import { plural, printable, show } from '../../base/text.js'
import {
  conditionsIn,
  type Filter,
  leavesIn,
  limitsTime,
  namesIn,
  passesAll,
  widensMatches,
  withRelatedMargin,
} from '../../query/language/predicate.js'
import { hoursCutBy } from '../../query/skipping.js'
import { SourceNames } from '../../query/source-names.js'
import { isPipe } from '../../storage/listing.js'
import { isRemote, STANDARD_INPUT } from '../../storage/names.js'
import { listRemote } from '../../storage/s3/list-remote.js'
import { type EraseListener, LocalEraser } from '../../tools/erase/erase-local.js'
import { RemoteEraser } from '../../tools/erase/erase-remote.js'
import { Eraser, type Erasure, type Rewrite } from '../../tools/erase/erasure.js'
import { localGroups } from '../../tools/local-groups.js'
import { type SecretFlags, secretLines, secretMaskOf, withSecretFlags } from '../erase-secrets.js'
import { withExample } from '../help.js'
import { complain, FAILURE, printLines, zonedTime } from '../output/terminal.js'
import { collect, queryOf, type ReadingFlags, withFilters } from '../reading-flags.js'
import { patienceOf, type WaitFlag, withWait } from '../wait-flag.js'

const FILTER_FLAGS = ['since', 'until', 'level', 'where', 'query', 'grep', 'related', 'ignoreCase'] as const
const FINAL_NEWLINE = /\r?\n$/
const LEVEL_WARNING = `
Warning: --level debug means debug and everything more severe, so it erases your
errors too. To erase debug lines (and trace), write --query '@level<=debug'.`
/** For a count that is run only for its notes. The erasure names whatever cannot be read, and it takes no events. */
const TRIAL_COUNT = { mayBeEmpty: true, notesEvents: false, onDamage: (): void => {} }

interface EraseFlags extends ReadingFlags, WaitFlag, SecretFlags {
  mask?: string[]
  yes?: boolean
}

async function maskOf(text: string): Promise<Buffer> {
  if (text !== STANDARD_INPUT) return Buffer.from(text)
  return Buffer.from((await buffer(process.stdin)).toString('latin1').replace(FINAL_NEWLINE, ''), 'latin1')
}

/** Throws if other records might be erased too: where an id stands for several requests, or a time for two instants. */
async function unambiguousFilter(paths: string[], flags: EraseFlags): Promise<Filter> {
  const query = await queryOf(paths, { ...flags, events: false }).withRelatedIds()
  const usesIds = Boolean(query.filter.relatedIds?.size) || namesIn(query.filter.predicate).includes('@request')
  if (!usesIds && hoursCutBy(query.filter).length === 0) return query.filter
  const notes: PygmyLogError[] = []
  await query.with({ ...TRIAL_COUNT, onNote: (note) => notes.push(note) }).count()
  const refusal = notes.find(({ code }) => code === 'PYGMYLOG_AMBIGUOUS')
  if (refusal) throw misuse(`nothing was erased: ${refusal.message}`)
  return query.filter
}

/** An empty text or regular expression matches every text. */
function hasEmptySearch({ predicate }: Filter): boolean {
  return (
    leavesIn(predicate, 'text').some(({ text }) => text === '') ||
    conditionsIn(predicate).some(({ operator, operand }) => operator === '~' && operand === '')
  )
}

async function erasureOf(paths: string[], flags: EraseFlags): Promise<Erasure> {
  const given = FILTER_FLAGS.filter((name) => flags[name] !== undefined)
  const secrets = secretMaskOf(flags)
  if (secrets && (flags.mask || given.length > 0))
    throw misuse('--secrets replaces secrets wherever they occur, and takes neither --mask nor a filter')
  if (secrets) return { secrets }
  if (flags.mask) {
    if (given.length > 0) throw misuse('--mask replaces its text wherever it occurs, and takes no filter')
    if (flags.mask.length > 1) throw misuse('give one --mask at a time')
    const mask = await maskOf(flags.mask[0])
    if (mask.toString().trim() === '') throw misuse('the text for --mask is empty')
    return { mask }
  }
  // An unset shell variable must not widen what the other filters erase.
  const empty = given.find((name) => [flags[name]].flat().some((value) => String(value).trim() === ''))
  if (empty) throw misuse(`--${empty} is empty`)
  const asked = parseFilter(flags, asFlag)
  if (hasEmptySearch(asked))
    throw misuse('nothing was erased: the filter has an empty text or pattern; is a variable unset?')
  if (passesAll(asked)) throw misuse('give something to match by: --query, another filter, --mask or --secrets')
  const [doubt] = doubtsAboutTimes(flags, asked, asFlag)
  if (doubt) throw misuse(`nothing was erased: ${doubt.reading}; ${doubt.advice}`)
  const filter = await unambiguousFilter(paths, flags)
  const sources = new SourceNames()
  const local = paths.filter((path) => !isRemote(path))
  sources.learn(localGroups(local, flags.recursive, true))
  // A path that cannot be listed is reported when its turn comes.
  for (const url of paths.filter(isRemote)) sources.learn(await listRemote(url, flags.recursive).catch(() => []))
  return { filter, sources }
}

/** The filter's times as dates, since a slip in a unit is plain to see there. */
function timesInWords(filter: Filter): string[] {
  const range = ({ since, until }: Filter): string => {
    const start = since > -Infinity ? zonedTime(since) : 'the oldest record'
    return `from ${start} ${until < Infinity ? `until ${zonedTime(until)}` : 'to the newest record'}`
  }
  const tests = timeConditions(conditionsIn(filter.predicate))
  const lines = tests.map(({ operand, moment }) => `time: ${show(operand)} is ${zonedTime(moment as number)}`)
  if (!limitsTime(filter)) return lines
  const related = widensMatches(filter) ? `, and related records ${range(withRelatedMargin(filter))}` : ''
  return [`time range: ${range(filter)}${related}`, ...lines]
}

/** A mistyped field or level erases nothing, which looks like success. A query knows how to say so. */
async function giveHints(paths: string[], flags: EraseFlags): Promise<void> {
  const query = queryOf(paths, { ...flags, events: false }).with(TRIAL_COUNT)
  await query.count().catch((error: unknown) => {
    if (codeOf(error) === 'PYGMYLOG_INVALID_OPTION') throw error
  })
}

class ErasePrinter implements EraseListener {
  #records = 0
  #files = 0
  #isClean = true
  /** The objects that were dealt with or named. */
  readonly #objects = new Set<string>()
  readonly #isDryRun: boolean
  readonly #verb: string
  readonly #secret: string | undefined

  constructor(erasure: Erasure, isDryRun: boolean) {
    const what = 'secrets' in erasure ? ' secrets in' : ''
    const [will, did] =
      'mask' in erasure ? ['would mask the text in', 'masked the text in'] : [`would erase${what}`, `erased${what}`]
    this.#isDryRun = isDryRun
    this.#verb = isDryRun ? will : did
    this.#secret = 'mask' in erasure ? erasure.mask.toString() : undefined
  }

  get hasMatches(): boolean {
    return this.#records > 0
  }

  /** A path, or an error's message, may hold the secret too. */
  #hide(text: string): string {
    return this.#secret ? text.replaceAll(this.#secret, '[erased]') : text
  }

  #say(path: string, what: string): void {
    void printLines([printable(`${this.#hide(path)}: ${what}`)])
  }

  erased(path: string, records: number, inJournals: number): void {
    this.#records += records
    this.#files++
    this.#say(
      path,
      `${this.#verb} ${plural(records, 'record')}${inJournals ? `, ${inJournals} of them in journals` : ''}`,
    )
  }

  object({ path, records, changedBlocks, uncleaned }: Rewrite & { path: string }): void {
    this.#objects.add(path)
    if (changedBlocks > 0) this.erased(path, records, 0)
    for (const problem of uncleaned) this.uncleaned(path, problem)
  }

  uploaded(path: string, url: string): void {
    if (!this.#objects.has(url))
      this.uncleaned(path, `a copy was uploaded to ${url}; erase there too, or archive again`)
    this.#objects.add(url)
  }

  versioned(url: string): void {
    complain(`${this.#hide(url)}: the bucket keeps versions, and old versions were not searched`)
  }

  removed(path: string, what: string): void {
    this.#say(path, `${this.#isDryRun ? 'would remove' : 'removed'} ${what}`)
  }

  uncleaned(path: string, problem: string): void {
    complain(`${this.#hide(path)}: ${this.#isDryRun ? 'would not be' : 'not'} clean: ${this.#hide(problem)}`)
    this.#isClean = false
    if (!this.#isDryRun) process.exitCode = FAILURE
  }

  end(): Promise<void> {
    const total = `${this.#verb} ${plural(this.#records, 'record')} in ${plural(this.#files, 'file')}`
    const outcome = this.#isClean ? total : `${total}, apart from what is named above as not clean`
    return printLines([this.#isDryRun ? `${outcome}; nothing was changed, and --yes does it` : outcome])
  }
}

async function eraseInBucket(remote: RemoteEraser, printer: ErasePrinter): Promise<void> {
  const wasTold = remote.hasVersions
  try {
    for await (const object of remote.erase()) printer.object(object)
  } finally {
    if (remote.hasVersions && !wasTold) printer.versioned(remote.url)
  }
}

async function runErase(paths: string[], flags: EraseFlags): Promise<void> {
  const local = paths.filter((path) => !isRemote(path))
  if (paths.length === 0 || local.some(isPipe)) throw misuse('give the path of a log; a pipe cannot be erased from')
  const options = { isDryRun: !flags.yes, recursive: flags.recursive ?? false, patienceMs: patienceOf(flags) }
  const erasure = await erasureOf(paths, flags)
  const printer = new ErasePrinter(erasure, options.isDryRun)
  // A wrong local path should fail before anything is changed.
  localGroups(local, options.recursive)
  if ('filter' in erasure) await printLines(timesInWords(erasure.filter))
  const remotes = new Set(paths.filter(isRemote).map((url) => new RemoteEraser(url, erasure, options)))
  const eraseRemotes = async (): Promise<void> => {
    for (const remote of remotes) {
      try {
        await eraseInBucket(remote, printer)
      } catch (error) {
        if (paths.length === 1) throw error
        printer.uncleaned(remote.url, messageOf(error))
        remotes.delete(remote)
      }
    }
  }
  await eraseRemotes()
  await new LocalEraser(local, erasure, options, printer).run()
  // A file may have been uploaded meanwhile.
  if (!options.isDryRun) await eraseRemotes()
  for (const { path, problem } of Eraser.of(erasure).lateProblems()) printer.uncleaned(path, problem)
  if ('filter' in erasure && (options.isDryRun || !printer.hasMatches)) await giveHints(paths, flags)
  // Without --yes, damage that --related met is no failure either.
  if (options.isDryRun) process.exitCode = 0
  if (options.isDryRun && flags.level !== undefined)
    complain(
      `--level also takes every more severe level; for ${flags.level} and below, write --query '@level<=${flags.level}'`,
    )
  if ('secrets' in erasure && options.isDryRun) await printLines(secretLines(erasure.secrets))
  await printer.end()
}

export function eraseCommand(command: Command): void {
  withFilters(command.description('remove records, or secrets in them, for good'))
    .optionsGroup('Erasing:')
    .option('--yes', 'really erase; without this, it only shows what it would do')
    .option(
      '--mask <text>',
      'replace this text with [erased] in every record; with -, the text is read from standard input',
      collect,
    )
    .addHelpText('after', LEVEL_WARNING)
  withSecretFlags(command)
  withWait(command).action(runErase)
  command.registeredArguments[0].description = 'a folder, a file, a log such as logs/app, or an s3:// path'
  withExample(
    command,
    "pygmylog erase logs --query 'user.id=42' --yes",
    'pygmylog erase logs --mask - --yes < secret.txt',
    'pygmylog erase logs --secrets',
  )
}
