// The names of logs and of the files beside them: how each is made, and how it is recognised.

import { basename, dirname, join, resolve } from 'node:path'

export interface FileName {
  name: string
  base: string
  date: string
  number: number
}

/** Plain logs, with any rotation suffix. */
export const PLAIN_LOG_NAME = /\.(log|ndjson|jsonl)([._-]\d[\dTZ:._-]*|[._-](old|bak))?$/i
const COMPRESSION_EXTENSION = /\.(gz|zstd?|xz|lzma|bz2|lz4|lzo?|br|Z|zip|7z)$/
const PYGMY_EXTENSION = /(\.packed\d*)?\.pygmy$/
const TEXT_EXTENSION = /\.(json|txt|out|err)$/i
/** These may quote a log, or have dated lines. */
const DOCUMENT_NAME = /^(notes?|readme|changelog|changes|todo)(\.txt)?$/i
const ROTATION_SUFFIX = /[._-]\d[\dTZ:._-]*$/
const ENDS_WITH_DATE = /(^|\D)20\d\d[._-]?[01]\d[._-]?[0-3]\d[\dTZ:._-]*$/
const ROTATION_AND_ID = /([._-]\d{4}-?\d\d-?\d\d[\dTZ:._-]*?)?(\.[\da-f]{16})?$/
const AHEAD_NOTE_ENDING = '.ahead'

export const STANDARD_INPUT = '-'

export function isRemote(path: string): boolean {
  return path.startsWith('s3://')
}

export function isPygmyName(name: string): boolean {
  return name.endsWith('.pygmy')
}

export function isCompressedName(name: string): boolean {
  return withoutCompression(name) !== name
}

export function withoutCompression(name: string): string {
  return name.replace(COMPRESSION_EXTENSION, '')
}

export function isJournalName(name: string): boolean {
  return name.endsWith('.journal')
}

/** Whether a folder's reader takes a file of this name, whatever it holds. */
export function isLogName(name: string): boolean {
  if (name.startsWith('.')) return false
  if (isPygmyName(name)) return true
  const inner = withoutCompression(name)
  if (isPygmyName(inner) || PLAIN_LOG_NAME.test(inner)) return true
  if (!mayBeLogName(inner)) return false
  return inner !== name || ENDS_WITH_DATE.test(inner.replace(TEXT_EXTENSION, ''))
}

/** A name that logs share with other files, such as `app.json`, `nohup.out`, `app.1` or `syslog`. */
export function mayBeLogName(name: string): boolean {
  if (name.startsWith('.') || DOCUMENT_NAME.test(name)) return false
  const stem = name.replace(ROTATION_SUFFIX, '')
  return TEXT_EXTENSION.test(stem) || !stem.includes('.') || ENDS_WITH_DATE.test(name)
}

export function formatFileName({ base, date, number }: Omit<FileName, 'name'>): string {
  return `${base}.${date}.${number}.pygmy`
}

export function parseFileName(name: string): FileName | undefined {
  const match = /^(.+)\.(\d{4}-\d\d-\d\d)\.(\d+)\.pygmy$/s.exec(name)
  return match ? { name, base: match[1], date: match[2], number: Number(match[3]) } : undefined
}

/** Those of some names that `parseFileName` gives this base. It parses none, which counts among thousands. */
export function namesOfLog(base: string, names: string[]): string[] {
  const pattern = new RegExp(`^${base.replace(/\W/g, '\\$&')}\\.\\d{4}-\\d\\d-\\d\\d\\.\\d+\\.pygmy$`)
  return names.filter((name) => pattern.test(name))
}

export function parseJournalName(name: string): { file: string; sequence: number } | undefined {
  const match = isJournalName(name) && /^(.+\.pygmy)\.(\d+)\.journal$/s.exec(name)
  return match ? { file: match[1], sequence: Number(match[2]) } : undefined
}

export function parseClaimName(name: string): { file: string; owner: string } | undefined {
  const match = /^\.(.+\.pygmy)\.([\da-f-]+)\.lock$/s.exec(name)
  return match ? { file: match[1], owner: match[2] } : undefined
}

/** The name of the file that a folder's entry is, is the journal of, or claims. */
export function fileOfEntry(entry: string): string {
  return isPygmyName(entry) ? entry : (parseJournalName(entry)?.file ?? parseClaimName(entry)?.file ?? entry)
}

export function journalPath(file: string, sequence: number): string {
  return `${file}.${sequence}.journal`
}

/** The path of the file that a journal is beside. */
export function fileOfJournal(path: string): string {
  return join(dirname(path), parseJournalName(basename(path))?.file ?? basename(path))
}

export function claimPath(file: string, owner: string): string {
  return join(dirname(file), `.${basename(file)}.${owner}.lock`)
}

/** The file's random id keeps hosts apart, and makes a second upload of it land on the first. */
export function archivedName(file: string, fileId: string): string {
  return `${basename(file, '.pygmy')}.${fileId}.pygmy`
}

/** Whether a name in an archive is that of the given file, or of one of the given log's files. */
export function isArchivedFrom(archived: string, fileOrBase: string): boolean {
  const start = fileOrBase.replace(/\.pygmy$/, '')
  const dateNumberAndId = /^(\.\d{4}-\d\d-\d\d\.\d+)?(\.[\da-f]{16})?\.pygmy$/
  return archived.startsWith(start) && dateNumberAndId.test(archived.slice(start.length))
}

export function archivedNotePath(file: string): string {
  return join(dirname(file), `.${basename(file)}.archived`)
}

export function socketName(owner: string): string {
  return `.${owner}.sock`
}

export function ownerOfSocket(name: string): string | undefined {
  return /^\.([\da-f]{16,20}-[\da-f]{8}-[\da-f]{8}-\d+)\.sock$/.exec(name)?.[1]
}

/** The notice that tells a writer that its lease ran out. */
export function evictionPath(directory: string, owner: string): string {
  return join(directory, `.${owner}.lapsed`)
}

/** Asks a writer to finish its files. */
export function rotationRequestPath(directory: string, owner: string): string {
  return join(directory, `.${owner}.rotate`)
}

/** The same request, while the writer is at it. */
export function rotatingPath(directory: string, owner: string): string {
  return join(directory, `.${owner}.rotating`)
}

/** Says that a file was sealed on request, before it was due. */
export function earlyNotePath(file: string): string {
  return join(dirname(file), `.${basename(file)}.early`)
}

/** Says when a file with a time in the future was really written. */
export function aheadNotePath(file: string): string {
  return join(dirname(file), `.${basename(file)}${AHEAD_NOTE_ENDING}`)
}

/** The names of the files that have such a note among a folder's entries. */
export function namesNotedAhead(entries: string[]): Set<string> {
  const notes = entries.filter((entry) => entry.endsWith(AHEAD_NOTE_ENDING))
  return new Set(notes.map((note) => note.slice(1, -AHEAD_NOTE_ENDING.length)))
}

export function ownerOfEviction(name: string): string | undefined {
  return /^\.([\da-f-]+)\.lapsed$/.exec(name)?.[1]
}

/** Where a file, or one of its journals, is copied before the copy takes its place. */
export function copyPath(file: string): string {
  return join(dirname(file), `.${basename(file)}.copy`)
}

export function uploadPausePath(directory: string): string {
  return join(directory, '.pygmylog.uploads-paused')
}

/** Where `erase` writes a file before that takes its place. */
export function erasingPath(file: string): string {
  return join(dirname(file), `.${basename(file)}.erasing`)
}

/** Another name for the same journal: its number gains a leading zero. Many go back to one, as names cannot grow for ever. */
export function respeltJournalPath(journal: string): string {
  return journal.replace(/(?:0{32})?(\d+\.journal)$/, '0$1')
}

/** A journal that had damage is kept under this name after it is folded. */
export function setAsidePath(journal: string): string {
  return `${journal}.damaged`
}

/** The name of a journal's copy on another volume. */
export function parkedName(id: string): string {
  return `pygmylog-${id}.parked`
}

export function isParkedName(name: string): boolean {
  return /^pygmylog-[\da-f]{16}\.parked$/.test(name)
}

/** The link to that copy, until it takes the journal's name. */
export function parkingLinkPath(journal: string): string {
  return join(dirname(journal), `.${basename(journal)}.link`)
}

/** Never `BASE.DATE.N.pygmy`, which retention would take. Later attempts are for a name that is in use. */
export function packedCopyName(original: string, attempt: number): string {
  const plain = `${original}.pygmy`
  return attempt === 0 && !parseFileName(plain) ? plain : `${original}.packed${attempt > 0 ? attempt + 1 : ''}.pygmy`
}

export function unfinishedPackPath(output: string, id: string): string {
  return join(dirname(output), `.${basename(output)}.${id}.tmp`)
}

export function originalOfUnfinishedPack(name: string): string | undefined {
  return /^\.(.+\.pygmy)\.[\da-f]{16}\.tmp$/s.exec(name)?.[1].replace(PYGMY_EXTENSION, '')
}

/** Where a `file` option puts its logs. */
export function locate(file: string): { directory: string; base: string } {
  const extension = /\.(log|pygmy)$/
  const undated = file.includes('%DATE%')
    ? file.replace(extension, '').replace(/[-_. ]%DATE%|%DATE%[-_. ]?/g, '')
    : file
  const path = undated.replace(extension, '')
  const full = resolve(/(^|[\\/])\.{0,2}$/.test(path) ? `${path || '.'}/app` : path)
  return { directory: dirname(full), base: basename(full) }
}

/** The log that a file or a journal belongs to: its name without a date, a number or an extension. */
export function logNameOf(path: string): string {
  const name = withoutCompression(basename(fileOfJournal(path)))
  const stem = withoutCompression(name.replace(PYGMY_EXTENSION, ''))
    .replace(PLAIN_LOG_NAME, '')
    .replace(TEXT_EXTENSION, '')
  return stem.replace(ROTATION_AND_ID, '') || name
}

/** The path of the log that a compressed file, or a copy from `pack --each`, was made of. */
function originalPathOf(path: string): string {
  return withoutCompression(withoutCompression(path).replace(PYGMY_EXTENSION, ''))
}

export function isPlainLogOrCopy(path: string): boolean {
  return PLAIN_LOG_NAME.test(originalPathOf(path))
}

/** Docker numbers a log's earlier files, and the kubelet dates them. `place` is lowest for the oldest. */
export function runtimeRotationOf(path: string): { log: string; place: number } | undefined {
  const original = originalPathOf(path)
  const docker = /^(.*-json\.log)(?:\.(\d+))?$/s.exec(original)
  if (docker) return { log: docker[1], place: -Number(docker[2] ?? 0) }
  const kubelet = /^(.*\.log)(?:\.(\d{8})-(\d{6}))?$/s.exec(original)
  return kubelet ? { log: kubelet[1], place: kubelet[2] ? Number(kubelet[2] + kubelet[3]) : Infinity } : undefined
}
