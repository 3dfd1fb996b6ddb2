// Puts the engine's notes into words. Advice names an option as the front end's users write it.
import { type ErrorCode, PygmyLogError } from '../base/errors.js'
import { invalidOption, plural, printable, show } from '../base/text.js'
import { formatDuration } from '../base/units.js'
import type { Condition } from '../query/language/conditions.js'
import { leavesIn, type Predicate } from '../query/language/predicate.js'
import { fieldInQuery, queryForValue } from '../query/language/query-text.js'
import { type JoinDoubt, type Note, Refusal } from '../query/notes.js'
import { isAmbiguousTime, unclearZoneOf } from '../record/dates.js'
import type { Flaw } from '../record/line-reading.js'
import { quantityInOperand } from '../record/quantities.js'
import { OnlySubfoldersError } from '../storage/listing.js'
import type { Spelling } from './spelling.js'

type NoteOf<Kind> = Extract<Note, { kind: Kind }>

/** A note's public code, and its message. With no message there is nothing worth saying. */
type Wording<Kind> = [ErrorCode, (note: NoteOf<Kind>, spell: Spelling) => string | undefined]

const OWN_FILES = "give the runtime's own files, or save one container's lines as NAME.log"

const JOIN_DOUBTS: Record<JoinDoubt, string> = {
  open: 'not joined, for want of a last part',
  large: 'not joined, being larger than a record can be',
  misfit: 'not joined, since the parts may be of different lines or containers',
  unknown: `not joined, since a pipe or a packed file may mix containers, and only JSON can be checked; ${OWN_FILES}`,
  middle: `joined into valid JSON, but a pipe or a packed file may mix containers, and a middle part cannot be checked; ${OWN_FILES}`,
}

const FLAWS: Record<Flaw, string> = {
  broken: 'not valid JSON, though starting like it, so filters and counts see no fields there',
  glued: 'two records with no line break between them, so filters and counts see only the last',
  omitted: 'given no message by journald, which leaves out long ones; export the log with journalctl --all',
}

function counted(count: number, noun: string): string {
  return `${plural(count, noun)} ${count === 1 ? 'was' : 'were'}`
}

function anyOf(names: string[]): string {
  return names.map(show).join(' or ')
}

/** The first line that is not blank. */
function firstLineOf(text: string): string {
  return text.split(/\r?\n/).find((line) => line.trim() !== '') ?? ''
}

function sampleOf(text: string): string {
  return printable(firstLineOf(text))
}

function adviceOnErrors(spell: Spelling): string {
  return `${spell('events')} ${spell('query')} 'exists(@error)' finds the errors in text, each with its stack`
}

function unjudged(note: NoteOf<'unjudged'>, spell: Spelling): string {
  const { part, count, line, found, hasZoneOffset, isCounted, isOfError } = note
  const fate = isCounted ? 'counted apart from the periods,' : 'left out'
  const leftOut = `${counted(count, 'record')} ${fate} for having no ${part} that pygmylog can read`
  const time = part === 'time' && typeof found === 'string' ? found : ''
  const zone = hasZoneOffset ? undefined : unclearZoneOf(time)
  if (zone)
    return `${leftOut}: in ${show(found)}, the zone ${show(zone)} is unknown or has several meanings. ${spell('zoneOffset')} says what it stands for, such as +05:30`
  if (isAmbiguousTime(time))
    return `${leftOut}: ${show(found)} is ambiguous, since the day or the month may come first. ${spell('dateOrder')} dmy or ${spell('dateOrder')} mdy says which, and ${spell('timeKey')} names another key`
  const seen = found === undefined ? `one is ${sampleOf(line)}` : `one has ${show(found)}`
  const advice = isOfError
    ? adviceOnErrors(spell)
    : `if they keep it under another key, ${spell(`${part}Key`)} names that`
  return `${leftOut}; ${advice}. Of these, ${seen}`
}

function noAmount({ field, use, count, example }: NoteOf<'no-amount'>): string {
  const fates = { sort: 'sorted as text, after any numbers,', stats: 'left out of the figures' }
  const fate =
    typeof use === 'string' ? fates[use] : `taken to fail ${show(fieldInQuery(field) + use.operator + use.operand)}`
  const dimension = typeof use === 'string' ? undefined : use.quantity?.dimension
  const expected = dimension ? `number or ${dimension}` : 'number, duration or size'
  return `in ${show(field)}, ${counted(count, 'value')} ${fate} for being no ${expected}; one is ${show(firstLineOf(example))}`
}

function unitAsText({ condition: { name, operand } }: NoteOf<'unit-as-text'>): string {
  const asText = `so ${show(name)} is compared with it as text`
  return quantityInOperand(operand)
    ? `${show(operand)} is in quotes, ${asText}; to compare amounts, write ${printable(operand.replaceAll(' ', ''))} without them`
    : `${show(operand)} is not a number, ${asText}; only durations and sizes take a unit, such as ms, s, kB or MiB`
}

function unknownField({ name, key, nearest, examples }: NoteOf<'unknown-field'>, spell: Spelling): string {
  const missing = `no record that was searched has the field ${show(name)}${key ? `, which ${spell(key)} names` : ''}`
  if (name === '@unfinished') return `${missing}; only whole requests have it, as in a count with ${spell('requests')}`
  if (nearest.length > 0) return `${missing}; the nearest names are ${nearest.map(show).join(', ')}`
  if (examples.length > 0)
    return `${missing}; no name is like it, and the fields include ${examples.map(show).join(', ')}`
  return `${missing}; no line is JSON or has fields of any kind, and ${spell('grep')} searches text`
}

function adviceOnLevel(nearest: string | undefined): string {
  return nearest ? `did you mean ${show(nearest)}?` : 'the usual levels are trace, debug, info, warn, error and fatal'
}

function sharedCounter({ name, id }: NoteOf<'shared-counter'>, spell: Spelling): string {
  const problem = `${printable(fieldInQuery(name))} is a counter, and several processes have issued ${show(id)}, so ${spell('related')} joins unrelated requests`
  const query = `${queryForValue(name, id)} and hostname=HOST and pid=PID`
  const advice = `To narrow it, give ${spell('related')} the field @request, which tells them apart; or leave ${spell('related')} out and name the request by its process or its time, as in ${spell('query')} ${show(query)}`
  return `${problem}. ${advice}`
}

const WORDINGS: { [Kind in Note['kind']]: Wording<Kind> } = {
  unjudged: ['PYGMYLOG_UNJUDGED', unjudged],
  'split-lines': [
    'PYGMYLOG_UNJUDGED',
    ({ count, line }) =>
      `${counted(count, 'long line')} split by Docker or Kubernetes, so each part counts as a record, and fields and text past the first cut may be missed; use: pygmylog cat --join FILE | pygmylog ... One starts ${sampleOf(line)}`,
  ],
  'flawed-lines': [
    'PYGMYLOG_UNJUDGED',
    ({ flaw, count, line }) => `${counted(count, 'line')} ${FLAWS[flaw]}. One starts ${sampleOf(line)}`,
  ],
  unsearched: [
    'PYGMYLOG_UNSEARCHED',
    ({ count, reason }) =>
      `${counted(count, 'line')} replaced by a marker, because the search for secrets failed; the last reason was that ${reason}`,
  ],
  'repeated-hour': [
    'PYGMYLOG_AMBIGUOUS',
    ({ count, line }, spell) =>
      `${counted(count, 'record')} logged with no zone in the hour that is repeated when summer time ends, and the order of the log does not show which of the two is meant. The other would change the answer; to be sure, let ${spell('since')} and ${spell('until')} take in both. One starts ${sampleOf(line)}`,
  ],
  'lines-not-events': [
    'PYGMYLOG_AMBIGUOUS',
    ({ lines, events }, spell) =>
      `this counts ${plural(lines, 'line')}; with ${spell('events')} it would count ${plural(events, 'event')}, since a stack, an object or a table is then one, and a blank line none`,
  ],
  'nothing-extracted': [
    'PYGMYLOG_NOT_FOUND',
    ({ name, fields }, spell) =>
      `no record that was searched has the field ${show(name)}, since the group of that name in ${spell('extract')} matched nothing in ${anyOf(fields)}`,
  ],
  'unjoined-lines': [
    'PYGMYLOG_UNJUDGED',
    ({ doubt, count, line }) => `${counted(count, 'split line')} ${JOIN_DOUBTS[doubt]}. One starts ${sampleOf(line)}`,
  ],
  'unknown-field': ['PYGMYLOG_NOT_FOUND', unknownField],
  'errors-need-events': [
    'PYGMYLOG_NOT_FOUND',
    (_, spell) => `no record that was searched has the field '@error'; ${adviceOnErrors(spell)}`,
  ],
  'unknown-level': [
    'PYGMYLOG_INVALID_OPTION',
    ({ level, nearest }, spell) =>
      invalidOption(spell('level'), level, `a number or a level's name; ${adviceOnLevel(nearest)}`).message,
  ],
  'level-as-text': [
    'PYGMYLOG_NOT_FOUND',
    ({ level, nearest }) => `${show(level)} is no known level, so it is compared as text; ${adviceOnLevel(nearest)}`,
  ],
  'unit-as-text': ['PYGMYLOG_NOT_FOUND', unitAsText],
  'stray-unit': [
    'PYGMYLOG_AMBIGUOUS',
    ({ condition: { name, operand, strayUnit } }) =>
      `${show(name)} is compared with ${operand}, and ${show(strayUnit)} is searched for as text; if it is the unit, write ${operand}${strayUnit} with no space`,
  ],
  'mixed-units': [
    'PYGMYLOG_AMBIGUOUS',
    ({ field, use, duration, size }, spell) =>
      `${show(field)} has durations such as ${show(duration)} and sizes such as ${show(size)}, so ${spell(use)} mixes milliseconds with bytes; to keep one kind, filter by ${show(`${fieldInQuery(field)}>=0ms`)} or ${show(`${fieldInQuery(field)}>=0B`)}`,
  ],
  'no-amount': ['PYGMYLOG_UNJUDGED', noAmount],
  'nothing-matched': ['PYGMYLOG_NOT_FOUND', ({ predicate }, spell) => whyNothingMatched(predicate, spell)],
  unsorted: [
    'PYGMYLOG_UNJUDGED',
    ({ count, field }) => `${counted(count, 'record')} left out for having no value in ${show(field)} to sort by`,
  ],
  'pipe-too-large': [
    'PYGMYLOG_INVALID_OPTION',
    ({ path, use, maxMiB }, spell) =>
      `${use === 'related' || use === 'reverse' ? spell(use) : use} has to hold ${path} in memory, and it is over the limit of ${maxMiB} MiB; save it to a file, and give that path`,
  ],
  'shared-counter': ['PYGMYLOG_AMBIGUOUS', sharedCounter],
  'no-related-ids': [
    'PYGMYLOG_NOT_FOUND',
    ({ names }, spell) => `no match has an id in ${anyOf(names)}, so ${spell('related')} adds no record`,
  ],
  'too-many-related-ids': [
    'PYGMYLOG_INVALID_OPTION',
    ({ maxIds, maxCharacters }, spell) =>
      `the matches have more ids than ${spell('related')} can hold, which is ${maxIds.toLocaleString('en-US')} ids of ${maxCharacters.toLocaleString('en-US')} characters in all; narrow the filter`,
  ],
  'requests-not-joined': [
    'PYGMYLOG_UNJUDGED',
    ({ field }, spell) =>
      `some records lack ${show(field)}, and ${spell('related')} does not join the fields of a request's lines, so each figure is of single records; ${spell('requests')} counts whole requests`,
  ],
  'fields-apart': [
    'PYGMYLOG_UNJUDGED',
    ({ names }, spell) =>
      `${names.map(show).join(' and ')} are logged on different lines, and this counts lines; to join the lines of each request, count with ${spell('requests')}`,
  ],
  'too-many-requests': [
    'PYGMYLOG_INVALID_OPTION',
    ({ max }, spell) =>
      `the matches have more ids than ${spell('related')} can hold, which is ${max.toLocaleString('en-US')}; narrow the filter`,
  ],
  'unsure-counters': [
    'PYGMYLOG_UNJUDGED',
    ({ count }) =>
      `in ${plural(count, 'place')}, a counter was logged that was not open in exactly one process at that time, so those lines are not joined to a request; a random request id or a trace id leaves no doubt`,
  ],
  'unfollowed-ids': [
    'PYGMYLOG_UNJUDGED',
    ({ changes }) =>
      `a request changed its id ${changes} times and was followed no further, so some of its lines may be missing; a trace id that every service logs has no such limit`,
  ],
  'restarted-counter': [
    'PYGMYLOG_AMBIGUOUS',
    (_, spell) =>
      `a process restarted with the same host name and pid and counted its requests from 1 again, so some values of @request stand for two requests; ${spell('related')} @request and a count with ${spell('requests')} still tell them apart`,
  ],
  'no-requests': [
    'PYGMYLOG_NOT_FOUND',
    (_, spell) =>
      `no request was found in the records that were searched; if they have other names for @request, @method, @route or @status, ${spell('aliases')} gives those`,
  ],
  'ids-without-request': [
    'PYGMYLOG_UNJUDGED',
    ({ source, count }) =>
      `in ${show(source)}, ${counted(count, 'id')} not counted, since no line shows a request that this service served, with its method and route`,
  ],
  'requests-by-counter': [
    'PYGMYLOG_UNJUDGED',
    ({ source, count }) =>
      `in ${show(source)}, ${counted(count, 'request')} told apart only by a counter, so two callers that passed the same number within a minute count as one`,
  ],
  'overdue-requests': [
    'PYGMYLOG_UNJUDGED',
    ({ count }) => `${counted(count, 'request')} counted as unfinished for taking over an hour`,
  ],
  'too-many-errors': [
    'PYGMYLOG_UNJUDGED',
    ({ count }, spell) =>
      `${counted(count, 'error')} past the number that can be joined to requests, so there may be more users and routes than are shown; ${spell('since')} gives fewer`,
  ],
  'copied-errors': [
    'PYGMYLOG_AMBIGUOUS',
    ({ sources }) =>
      `the logs ${sources.map(show).join(' and ')} seem to have the same errors, which then count twice; give only one of them`,
  ],
  'no-error-matched': [
    'PYGMYLOG_NOT_FOUND',
    (_, spell) =>
      `no error's own record passes the filter; to test the other lines of its request, give ${spell('related')} the field @request`,
  ],
  'unknown-problem': [
    'PYGMYLOG_NOT_FOUND',
    ({ id }) => `no error that was searched is of the problem ${show(id)}; the ids are in the list of errors`,
  ],
  'rounded-figures': [
    'PYGMYLOG_UNSAFE_INTEGER',
    ({ field }) => `${show(field)} has numbers past 2^53, so its figures are rounded`,
  ],
  'too-many-empty-buckets': [
    'PYGMYLOG_OVERSIZE',
    ({ max }, spell) =>
      `over ${max} buckets are empty, so some are left out; a longer ${spell('every')} shows them all`,
  ],
  'empty-baseline': ['PYGMYLOG_EMPTY_BASELINE', () => 'the baseline has no records, so all is new'],
  'matches-without-id': [
    'PYGMYLOG_UNJUDGED',
    ({ count, names, isAll }) =>
      isAll
        ? `no match has an id in ${anyOf(names)}, so records are compared, and not requests`
        : `left out ${plural(count, 'matching record')} with no id in ${anyOf(names)}`,
  ],
  'field-too-large': [
    'PYGMYLOG_UNJUDGED',
    ({ field, limits }) =>
      `${show(field)} was not all searched for differences, and others may not be; the limits are ${limits}`,
  ],
  'too-many-fields': [
    'PYGMYLOG_UNJUDGED',
    ({ max }) => `the records have more than ${max} fields, and only that many, with the shortest names, were compared`,
  ],
  'about-rule': [
    'PYGMYLOG_RULE',
    ({ rule, note }) => {
      const message = inWords(note, (key) => (key === 'requests' ? '"requests": true' : `"${key}"`))?.message
      return message && `rule ${show(rule)}: ${message}`
    },
  ],
  'too-many-groups': [
    'PYGMYLOG_OVERSIZE',
    ({ max }) => `it has over ${max} groups, so those that logged longest ago are forgotten; group by fewer fields`,
  ],
  'holds-already': [
    'PYGMYLOG_RULE',
    () => 'it holds for what was logged before the start, and is reported if it goes on holding',
  ],
  'silent-already': [
    'PYGMYLOG_UNJUDGED',
    ({ source }) => `${show(source)} had stopped logging before the start, so no alert is sent for that`,
  ],
  'skewed-times': [
    'PYGMYLOG_UNJUDGED',
    ({ source, lateMs }) =>
      `${show(source)} got records whose times are ${formatDuration(Math.abs(lateMs))} ${lateMs > 0 ? 'back, so spikes and silence are' : 'ahead, so silence is'} not judged by them; if they are new, check the clock and the time zone`,
  ],
  'too-late-for-window': [
    'PYGMYLOG_UNJUDGED',
    ({ source }) => `some records of ${show(source)} arrived later than its window is long, and were not counted`,
  ],
  'nothing-to-learn-from': [
    'PYGMYLOG_EMPTY_BASELINE',
    (_, spell) =>
      `the replay starts with the first record, so every problem is new; give a later ${spell('since')} to learn from the records before it`,
  ],
  'nothing-to-replay': ['PYGMYLOG_NOT_FOUND', () => 'the logs have no record in the time to replay'],
  'too-many-problems': [
    'PYGMYLOG_OVERSIZE',
    ({ max }) => `the last week has over ${max} different problems, so some are forgotten, and will be new again`,
  ],
}

/** The note as users get it. Undefined if it leaves nothing worth saying. */
export function inWords(note: Note, spell: Spelling): PygmyLogError | undefined {
  const [code, messageOf] = WORDINGS[note.kind] as Wording<Note['kind']>
  const message = messageOf(note, spell)
  return message === undefined ? undefined : new PygmyLogError(code, message)
}

// Queries that parse, but probably do not say what their writer meant.

const SEEMS_LUCENE = /^([a-z_@][\w.@-]*):([<>]=?)?(?!\/\/)(.+)$/i
const SEEMS_NEGATED = /^(?:!|-(?=\p{L}))(.+)$/u
const SEEMS_LIST = /\w[,|]\w/
/** A lone test's value that was probably meant as more than one. */
const SEEMS_COMPOUND = /\s(or|and)\s|&&|\|\||\w[,|]\s*\w/i

const ADVICE_ON_FIELDS = new Map<string, [RegExp, string]>([
  ['@status', [/^\dxx$/i, 'a class of statuses is written as in @status>=500']],
  ['@method', [/[a-z]/, '@method is in capitals']],
  [
    '@request',
    [/^[^@]{1,10}$/, 'for a counter, @request also has its process; test the field that was logged, such as reqId'],
  ],
  [
    '@route',
    [
      /./,
      'counting by @route lists the routes; for a folded row of the table, test a regular expression, as in @route~^/blog/',
    ],
  ],
])

function adviceOnText(text: string): string | undefined {
  const [, name, operator = '=', value] = SEEMS_LUCENE.exec(text) ?? []
  if (name) return `${printable(name + operator + value)} would test the field`
  if (/^in$/i.test(text)) return 'a list needs brackets, as in status in (502, 504)'
  if (/^like$/i.test(text)) return '~ tests a regular expression, as in url~^/api/'
  const [, negated] = SEEMS_NEGATED.exec(text) ?? []
  return negated && `not ${printable(negated)} would leave those records out`
}

function adviceOnValue({ name, operator, operand }: Condition): string | undefined {
  if (operator !== '=') return undefined
  const [pattern, advice] = ADVICE_ON_FIELDS.get(name) ?? []
  if (pattern?.test(operand)) return advice
  if (operand.includes('*')) return '* is no wildcard; ~ tests a regular expression, as in url~^/api/'
  return SEEMS_LIST.test(operand) ? `a list is written ${printable(name)} in (a, b)` : undefined
}

/** Why a tree may have matched nothing. */
function whyNothingMatched(tree: Predicate, spell: Spelling): string | undefined {
  for (const { text } of leavesIn(tree, 'text')) {
    const advice = adviceOnText(text)
    if (advice) return `nothing matched; ${show(text)} is searched for as text, and ${advice}`
  }
  for (const { conditions, isLone } of leavesIn(tree, 'test')) {
    for (const condition of conditions) {
      const { name, operator, operand } = condition
      const advice = !isLone && adviceOnValue(condition)
      if (advice) return `nothing matched; ${show(operand)} is taken as one text, and ${advice}`
      if (isLone && operator !== '~' && SEEMS_COMPOUND.test(operand))
        return `nothing matched, and ${spell('where')} takes ${show(operand)} as one text; ${spell('query')} has 'or' and lists, as in ${show(`${name} in (502, 504)`)}`
    }
  }
  return undefined
}

/** What was thrown, as users get it. */
export function errorInWords<Thrown>(error: Thrown, spell: Spelling): Thrown | PygmyLogError {
  if (error instanceof Refusal) return inWords(error.note, spell) ?? error
  if (!(error instanceof OnlySubfoldersError)) return error
  const { code, message, path } = error
  return new PygmyLogError(code, `${message}; ${spell('recursive')} reads its subfolders`, { path })
}
