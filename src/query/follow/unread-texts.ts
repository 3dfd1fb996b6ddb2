// Holds the logs without ids of one poll against a cursor: what is unread, and what went before it was read.

import { quietly } from '../../base/disk.js'
import { addToList } from '../../base/maps.js'
import { writtenRecords } from '../../format/blocks/erased.js'
import { type Damage, damageError } from '../../format/damage.js'
import { withoutLeadingNuls } from '../../record/read-line.js'
import { InflatedFiles } from '../../storage/inflated-files.js'
import { isCompressedName, isRemote, withoutCompression } from '../../storage/names.js'
import { stateOf } from '../../storage/packed-copies.js'
import { CONTENT_ID_BYTES, shortHash } from '../../storage/position.js'
import { type ListedFile, type Segment, segmentKey } from '../../storage/segments.js'
import { fileSource, removed, type Source, stateOfSource, unreadable } from '../../storage/sources.js'
import { type CursorState, passBlocks, passRowsBefore, spanOfBlock, type TextEntry } from './cursor-state.js'
import type { Poll } from './poll.js'
import { isRotatedName, modifiedAt, type Rotations } from './rotation.js'
import { fullExtent, PlainFile, StreamedFile, type TextFacts, TextFile } from './text-files.js'

/** How long a writer may take to finish a line in a file that was rotated under it. */
const ROTATE_WAIT_MS = 5000
const MAX_PARSED_TAIL_BYTES = 1024 * 1024
const JOINED_FORMATS: Damage = {
  type: 'damage',
  offset: 0,
  reason:
    'it has both format 1 and blocks, so it cannot be followed; convert it: pygmylog cat FILE | pygmylog pack -o NEW',
  code: 'PYGMYLOG_UNSUPPORTED',
}

/** A compressed file of blocks turns out to be no text, and is listed again as what it holds. */
type Examined = TextFile | Damage | Pick<ListedFile, 'header' | 'isSealed' | 'segments'> | undefined

interface TextMatch {
  file: TextFile
  /** The key of its entry. Absent for a new log. */
  key?: string
  /** Its longest copy, such as a rotation makes before it truncates or removes the original. Copies are not read. */
  copy?: TextFile
}

function hasUnpassedTail({ next, end, tail, isUnfinished }: TextEntry): boolean {
  return next <= end && (tail !== undefined || isUnfinished === true)
}

/** A packed copy takes the place of its original. Unless that was passed to its last line, the copy is read from its start. */
function passPackedCopies(poll: Poll): void {
  const byState = new Map([...poll.state.texts.values()].map((entry) => [entry.state, entry]))
  for (const { path, header, segments } of poll.files) {
    const entry = header?.original && byState.get(header.original.state)
    if (!entry || entry.isGone) continue
    entry.isGone = true
    if (entry.next < entry.end || entry.passedBytes === 0) {
      if (entry.next > 0) poll.addNote(path, 'its original was read only in part, so those records come again')
      continue
    }
    const summaries = segments.flatMap((segment) => (segment.kind === 'block' ? segment.frame.summary : []))
    const last = hasUnpassedTail(entry) ? summaries.pop() : undefined
    for (const summary of summaries) passBlocks(poll.state, summary.writerId, spanOfBlock(summary))
    if (last) passRowsBefore(poll.state, last.writerId, last.sequence, writtenRecords(last) - 1)
  }
}

/** Whether nothing more will be added to a last line that has no newline, as after a crash. */
async function isTailFinal(file: TextFile, isRenamed: boolean, rotations: Rotations): Promise<boolean> {
  const { source, facts, size } = file
  if (isCompressedName(source.name)) return true
  const successors = rotations.successorsOf(source)
  if (!isRenamed && successors.length === 0) return false
  if (!(Date.now() - modifiedAt(source) < ROTATE_WAIT_MS)) return true
  if (size - facts.end > MAX_PARSED_TAIL_BYTES) return false
  // JSON shows whether it is whole. For other text, the sign is that its writer has moved on.
  const line = withoutLeadingNuls((await file.read(facts.end, size)).toString())
  return line.startsWith('{') ? quietly(() => JSON.parse(line)) !== undefined : successors.some(({ size }) => size > 0)
}

/** Where to go on in an entry's file. A last line that was delivered and then grew after all comes again, whole. */
async function nextIn(poll: Poll, file: TextFile, { next, end, tail }: TextEntry): Promise<number> {
  if (!tail || next <= end || file.size <= tail.end) return next
  if (/^\0?[\r\n]/.test((await file.read(tail.end, tail.end + 2)).toString('latin1'))) return next
  poll.addNote(file.source.path, 'a line was continued after the file was rotated, so it comes again, whole')
  return end
}

/** Where to start in a file that changed after it was read, or passed, without being examined. */
async function nextAfterUnexamined(file: TextFile, { next, passedBytes = 0 }: TextEntry): Promise<number> {
  if (passedBytes === 0) return next
  if (passedBytes >= file.source.size) return passedBytes === file.source.size ? file.size : 0
  const before = await StreamedFile.examine({ ...file.source, size: passedBytes }, new Map())
  // A compression that was under way is cut at the old size, and one that was made again is merely damaged there.
  return before instanceof TextFile ? before.size : 0
}

export class UnreadTexts {
  /** From the last poll, by each file's path and version. */
  #examined = new Map<string, Examined>()
  readonly #inflated = new InflatedFiles()

  /** `isQuickStart` takes each compressed file whole, since examining one means reading it. */
  async plan(poll: Poll, rotations: Rotations, isQuickStart: boolean): Promise<void> {
    const { state } = poll
    passPackedCopies(poll)
    // Rotations of a named file that are there at the start are its past.
    const past = new Set(state.stage === 'new' ? rotations.unlisted.map(({ path }) => path) : [])
    const listed = await this.#examineAll(poll, isQuickStart, past)
    const entries = [...state.texts].filter(([, { passedBytes }]) => passedBytes === undefined)
    try {
      const matches = await matchTexts(entries, [...listed.keys()], rotations)
      const matched = new Set(matches.map(({ key }) => key))
      const hidden = entries.filter(([key, { path, isGone }]) => !matched.has(key) && !isGone && poll.mayHide(path))
      for (const match of matches) {
        // It may be a copy of a file that cannot be opened for now.
        if (!match.key && hidden.some(([key]) => idOfKey(key) === match.file.facts.id)) continue
        await this.#planText(poll, match, listed.get(match.file) as Segment, rotations, past)
      }
    } catch (error) {
      // No entry is taken for lost until a poll has matched them all.
      poll.addDamage(unreadable(error), (error as { path?: string }).path ?? '')
      for (const key of state.texts.keys()) poll.present.add(key)
    }
    const identities = new Set<unknown>(poll.files.map(({ source }) => source?.identity))
    for (const [key, entry] of state.texts) {
      if (poll.present.has(key) || entry.isGone || poll.mayHide(entry.path)) continue
      if (entry.isOpen || entry.next < entry.end || (entry.tail && hasUnpassedTail(entry)))
        poll.addGap(`at the end of ${entry.path}`)
      entry.isGone = true
      // Its file was truncated, and so has another text even if the same lines are written again.
      if (identities.has(identityOf(entry))) entry.state = undefined
    }
  }

  async #planText(
    poll: Poll,
    { file, key: oldKey, copy }: TextMatch,
    listed: Segment,
    rotations: Rotations,
    past: Set<string>,
  ): Promise<void> {
    const { texts } = poll.state
    const { source, size, facts } = file
    const { id, end, hash, tail, signature, isCut } = facts
    const { path, born } = source
    const entry = oldKey === undefined ? undefined : texts.get(oldKey)
    const unexamined = entry ? undefined : texts.get(source.identity)
    let next = past.has(path) ? size : 0
    if (entry) next = await nextIn(poll, file, entry)
    else if (unexamined && isSameFile(unexamined, source)) next = await nextAfterUnexamined(file, unexamined)
    const isRenamed =
      entry !== undefined &&
      (rotations.nameOf(entry.path) !== rotations.nameOf(path) || (entry.isRenamed && fullExtent(entry).end === size))
    const limit = tail && (next > end || (await isTailFinal(file, isRenamed === true, rotations))) ? size : end
    const segment =
      next < limit && next <= end ? await file.lines(next, limit, rotations.livePaths.get(path)) : undefined

    if (oldKey !== undefined) texts.delete(oldKey)
    let key = oldKey !== undefined && idOfKey(oldKey) === id ? oldKey : id
    while (texts.has(key)) key = `${id}-${shortHash(Buffer.from(key + path))}`
    const isUnfinished = isCut || limit < size
    texts.set(key, {
      next,
      end,
      hash,
      tail,
      copy: copy && fullExtent(copy.facts),
      path,
      signature,
      state: stateOf(source),
      born,
      isOpen: rotations.isNewest(source) || undefined,
      isUnfinished: isUnfinished || undefined,
      isRenamed: (tail && isRenamed) || undefined,
    })
    poll.present.add(key)
    if (isUnfinished && !isCompressedName(path)) poll.unfinished.add(path)
    const pass = (state: CursorState): undefined => void passRowsBefore(state, key, 0, limit)
    if (segment) poll.unread.set(listed, { segment, writer: key, sequence: 0, pass })
  }

  /** The texts among the poll's files, each with its listed segment. */
  async #examineAll(poll: Poll, isQuickStart: boolean, past: Set<string>): Promise<Map<TextFile, Segment>> {
    const { texts } = poll.state
    const signed = new Map<string | undefined, TextFacts>()
    for (const [key, { signature, end, hash, tail, isUnfinished }] of texts)
      if (signature) signed.set(signature, { id: idOfKey(key), end, hash, tail, isCut: isUnfinished && !tail })
    const examined = new Map<string, Examined>()
    const found = new Map<TextFile, Segment>()
    let blocks: Set<string | undefined> | undefined
    for (const [index, file] of poll.files.entries()) {
      const [segment] = file.segments
      if (segment?.kind !== 'lines' && segment?.kind !== 'stream') continue
      const { source } = segment
      // A pipe gives each line once, so whatever it has is unread.
      if (!source) poll.unread.set(segment, { segment, writer: '', sequence: 0, pass: () => undefined })
      if (!source || isStillPassed(poll, source)) continue
      const version = `${source.path} ${stateOfSource(source)}`
      const isPutOff = isQuickStart && segment.kind === 'stream' && isCompressedName(source.name)
      const examine = (): Promise<Examined> =>
        segment.kind === 'lines' ? PlainFile.examine(segment) : this.#examineStream(source, signed)
      const text = isPutOff ? undefined : (this.#examined.get(version) ?? (await examine().catch(unreadable)))
      if (isPutOff || (isQuickStart && text === JOINED_FORMATS)) takeWhole(poll, segment, source, past.has(source.path))
      else if (!text || isBeingCompressed(poll, source, text)) continue
      else if ('type' in text) poll.addDamage(text, source.path)
      else {
        examined.set(version, text)
        if (text instanceof TextFile) found.set(text, segment)
        else {
          blocks ??= new Set(poll.files.flatMap(({ segments }) => segments.map(segmentKey)))
          const segments = text.segments.filter((each) => each.kind !== 'block' || !blocks?.has(segmentKey(each)))
          for (const each of segments) blocks.add(segmentKey(each))
          poll.files[index] = { ...file, ...text, segments }
          poll.addFile(poll.files[index])
        }
      }
    }
    this.#examined = examined
    return found
  }

  async #examineStream(source: Source, signed: Map<string | undefined, TextFacts>): Promise<Examined> {
    const found = await StreamedFile.examine(source, signed)
    if (found !== 'blocks') return found
    const { header, segments } = await this.#inflated.layoutOf(source)
    return segments.some(({ kind }) => kind === 'stream') ? JOINED_FORMATS : { header, isSealed: true, segments }
  }
}

/** Such a file stops short, and its original is still beside it. */
function isBeingCompressed({ files }: Poll, { path }: Source, text: NonNullable<Examined>): boolean {
  const isCut = text instanceof TextFile ? text.facts.isCut : 'type' in text && text.isShort
  return isCut === true && isCompressedName(path) && files.some((file) => file.path === withoutCompression(path))
}

/** Gives a file an entry under its inode, with no fingerprint. It is examined only if it changes. */
function takeWhole(poll: Poll, segment: Segment, source: Source, isPast: boolean): void {
  const { identity: key, path, born, size } = source
  const entry = { next: 0, end: 0, hash: '', path, state: stateOf(source), born }
  poll.state.texts.set(key, { ...entry, passedBytes: isPast ? size : 0 })
  poll.present.add(key)
  const pass = ({ texts }: CursorState): undefined => void texts.set(key, { ...entry, passedBytes: size })
  if (!isPast) poll.unread.set(segment, { segment, writer: key, sequence: 0, pass })
}

/** Whether a file that was taken whole is as it was then, but for its name. */
function isStillPassed(poll: Poll, source: Source): boolean {
  const entry = poll.state.texts.get(source.identity)
  if (entry?.passedBytes !== source.size || !isUnmodified(entry, source)) return false
  Object.assign(entry, { path: source.path, state: stateOf(source), isGone: undefined })
  poll.present.add(source.identity)
  return true
}

/** An entry's key is its text's id, with a suffix where another entry had that id first. */
function idOfKey(key: string): string {
  return key.split('-')[0]
}

function identityOf({ state }: TextEntry): string | undefined {
  return state?.split(' ')[0]
}

function isUnmodified({ state }: TextEntry, { version }: Source): boolean {
  return state?.split(' ')[1] === version.split(' ')[0]
}

/** An inode that was reused has another birth time. Where a system keeps none, that changes with the file. */
function isSameFile(entry: TextEntry, source: Source): boolean {
  if (identityOf(entry) !== source.identity) return false
  return entry.born === undefined || entry.born === source.born || isUnmodified(entry, source)
}

/** A short text's id changes when its first line with a time arrives, but then its fingerprint covers all of it. */
function mayShareStart(key: string, entry: TextEntry, file: TextFile): boolean {
  return entry.end <= CONTENT_ID_BYTES || idOfKey(key) === file.facts.id
}

/** Whether another file now has an entry's text, as after copytruncate, compression or an upload. */
async function hasMovedTo(key: string, entry: TextEntry, file: TextFile, rotations: Rotations): Promise<boolean> {
  if (!mayShareStart(key, entry, file)) return false
  const name = rotations.nameOf(file.source.path)
  const isNamedSo =
    isRotatedName(name, rotations.nameOf(entry.path)) || (!entry.isGone && name === rotations.nameOf(entry.path))
  if (!isNamedSo && idOfKey(key) !== file.facts.id) return false
  // Lines that were written between a copy and the truncation are not in the copy.
  const extent = file.size === entry.copy?.end ? entry.copy : fullExtent(entry)
  return (await file.startsWith(extent)) && (isNamedSo || file.hasTimeBefore(extent.end))
}

/** Two logs can be the same, so it takes two of three signs: it came later, it is named as a copy, and it has a time. */
async function isCopy(file: TextFile, { file: original, key }: TextMatch, rotations: Rotations): Promise<boolean> {
  const name = rotations.nameOf(file.source.path)
  const isNamedSo = isRotatedName(name, rotations.nameOf(original.source.path))
  if (!key && !isNamedSo) return false
  const isYounger = Number(file.source.born) > Number(original.source.born)
  const isCertain = isNamedSo && (key !== undefined || isYounger || isCompressedName(name))
  if (!isCertain && !(await file.hasTimeBefore(file.size))) return false
  if (file.size <= original.size) return original.startsWith(fullExtent(file.facts))
  // A copy is the longer of the two only if the original has grown since it was listed.
  const { path, version } = original.source
  const isStale = !isRemote(path) && quietly(() => fileSource(path))?.version !== version
  if (isStale && (await file.startsWith(fullExtent(original.facts)))) throw damageError(removed(0), path)
  return false
}

/**
 * Finds the entry that each file goes on from, and gives one match for each file that is not a copy. The content must
 * always agree. But logs can start alike, and inodes are reused, so the inode, the name and a time in the content decide
 * between those that do agree. Throws if a file changes under it.
 */
async function matchTexts(
  entries: [key: string, entry: TextEntry][],
  files: TextFile[],
  rotations: Rotations,
): Promise<TextMatch[]> {
  const matches: TextMatch[] = []
  const nameLength = ({ source }: TextFile): number => rotations.nameOf(source.path).length
  // Originals come before their copies, and a longer entry has the better claim to a file.
  const left = new Set(files.toSorted((a, b) => b.size - a.size || nameLength(a) - nameLength(b)))
  const ranked = entries.toSorted(([, a], [, b]) => Number(a.isGone ?? 0) - Number(b.isGone ?? 0) || b.end - a.end)
  const byIdentity = new Map(files.map((file): [unknown, TextFile] => [file.source.identity, file]))
  const take = (file: TextFile, key: string): void => void (left.delete(file) && matches.push({ file, key }))
  const homeless: typeof entries = []
  for (const [key, entry] of ranked) {
    const file = byIdentity.get(identityOf(entry))
    const isCandidate = file && left.has(file) && isSameFile(entry, file.source) && mayShareStart(key, entry, file)
    if (isCandidate && (await file.startsWith(fullExtent(entry)))) take(file, key)
    else homeless.push([key, entry])
  }
  for (const [key, entry] of homeless)
    for (const file of left) {
      if (!(await hasMovedTo(key, entry, file, rotations))) continue
      take(file, key)
      break
    }
  const byId = new Map<string, TextMatch[]>()
  for (const match of matches) addToList(byId, match.file.facts.id, match)
  for (const file of left) {
    let original: TextMatch | undefined
    for (const match of byId.get(file.facts.id) ?? [])
      if (!original && (await isCopy(file, match, rotations))) original = match
    if (original) original.copy ??= file
    else addToList(byId, file.facts.id, { file })
  }
  return [...byId.values()].flat()
}
