// Holds the logs without ids of one look against a cursor. Each is known by its start, whatever its name is now.

import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { quietly } from '../../base/disk.js'
import { PygmyLogError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { isCompressedName, isRemote, logNameOf } from '../../storage/names.js'
import { stateOf } from '../../storage/packed-copies.js'
import { CONTENT_ID_BYTES } from '../../storage/position.js'
import { type ListedFile, type Segment, segmentPath } from '../../storage/segments.js'
import { removed, unreadable } from '../../storage/sources.js'
import { gapError } from './gaps.js'
import { type CursorLedger, passBlocks, passRowsBefore, type TextEntry } from './ledger.js'
import type { CursorLook } from './look.js'
import { type TextLog, textOfLines, textOfStream } from './text-logs.js'
import { spanOfBlock } from './unread-blocks.js'

type ListedText = TextLog & { listed: Segment }

async function startsWithText(log: TextLog, { end, hash }: Pick<TextEntry, 'end' | 'hash'>): Promise<boolean> {
  return end <= log.end && hash === (end === log.end ? log.hash : await log.hashBefore(end))
}

/** The paths of the files that may still be written: in each log, the one that changed last. */
function newestOfEachLog(files: ListedFile[]): Set<string> {
  const newest = new Map<string, { path: string; changed: number }>()
  for (const { path, header } of files) {
    if (header || isRemote(path) || isCompressedName(path)) continue
    const log = join(dirname(path), logNameOf(path))
    const changed = quietly(() => fs.statSync(path).mtimeMs) ?? 0
    if (changed > (newest.get(log)?.changed ?? -Infinity)) newest.set(log, { path, changed })
  }
  return new Set([...newest.values()].map(({ path }) => path))
}

function reportLossOf(look: CursorLook, entry: TextEntry): void {
  if (!entry.isGone && (entry.isOpen || entry.next < entry.end))
    look.gaps.push(gapError(`at the end of ${entry.path}`, undefined))
  entry.isGone = true
}

/** A packed copy takes the place of its original. Unless all of that was passed, the copy is read from its start. */
function passPackedCopies({ ledger, notes }: CursorLook, files: ListedFile[]): void {
  const byState = new Map([...ledger.texts.values()].map((entry) => [entry.state, entry]))
  for (const { path, header, segments } of files) {
    const entry = header?.original && byState.get(header.original.state)
    if (!entry || entry.isGone) continue
    entry.isGone = true
    if (entry.next < entry.end || entry.isUnfinished) {
      const message = `${printable(path)}: its original was read only in part, so those records come again`
      if (entry.next > 0) notes.push(new PygmyLogError('PYGMYLOG_FALLBACK', message, { path }))
      continue
    }
    for (const segment of segments)
      if (segment.kind === 'block')
        passBlocks(ledger, segment.frame.summary.writerId, spanOfBlock(segment.frame.summary))
  }
}

export class UnreadTexts {
  /** From the last look, by each file's path and version. */
  #known = new Map<string, TextLog>()

  /** `earlier` are files from before the cursor's start. */
  async plan(look: CursorLook, files: ListedFile[], earlier: ListedFile[]): Promise<void> {
    passPackedCopies(look, files)
    const byWriter = await this.#find(look, files)
    const { texts } = look.ledger
    const newest = byWriter.size > 0 ? newestOfEachLog(files) : new Set<string>()
    for (const writer of byWriter.keys()) look.present.add(writer)
    for (const [writer, logs] of byWriter) {
      const log = await this.#fullest(look, logs)
      if (!log) continue
      const { end, hash, signature, source, listed } = log
      let entry = texts.get(writer) ?? (await this.#underEarlierId(look, log))
      if (entry && !(await startsWithText(log, entry))) {
        if (look.mayHide(entry.path)) continue
        reportLossOf(look, entry)
        entry = undefined
      }
      const isEarlier = logs.every((each) => earlier.some((file) => file.path === each.source.path))
      const next = isEarlier ? end : (entry?.next ?? 0)
      const { path } = source
      const flags = { isOpen: newest.has(path) || undefined, isUnfinished: log.isUnfinished || undefined }
      texts.set(writer, { next, end, hash, path, signature, state: stateOf(source), ...flags })
      if (log.isUnfinished && !isCompressedName(path)) look.unfinished.add(path)
      if (next >= end) continue
      const pass = (ledger: CursorLedger): undefined => void passRowsBefore(ledger, writer, 0, end)
      look.unread.set(listed, { segment: await log.from(next), writer, sequence: 0, end, pass })
    }
    for (const [writer, entry] of texts)
      if (!look.present.has(writer) && !look.mayHide(entry.path)) reportLossOf(look, entry)
  }

  async #find(look: CursorLook, files: ListedFile[]): Promise<Map<string, ListedText[]>> {
    const signed = new Map([...look.ledger.texts].map((pair) => [pair[1].signature, pair]))
    const known = new Map<string, TextLog>()
    const byWriter = new Map<string, ListedText[]>()
    for (const listed of files.flatMap(({ segments }) => segments)) {
      if ((listed.kind !== 'lines' && listed.kind !== 'stream') || !listed.source) continue
      const { source } = listed
      const version = `${source.path} ${source.size} ${stateOf(source)}`
      const examine = async (): ReturnType<typeof textOfStream> =>
        listed.kind === 'lines' ? ((await textOfLines(listed)) ?? removed(0)) : textOfStream(listed, source, signed)
      const log = this.#known.get(version) ?? (await examine().catch(unreadable))
      if (!log) continue
      if ('type' in log) {
        look.found(log, segmentPath(listed))
        continue
      }
      known.set(version, log)
      if (log.end > 0) byWriter.set(log.writer, [...(byWriter.get(log.writer) ?? []), { ...log, listed }])
      else look.unfinished.add(source.path)
    }
    this.#known = known
    return byWriter
  }

  /** Of files that start alike, the one of which the others are copies, as they are in the middle of a rotation. */
  async #fullest(look: CursorLook, logs: ListedText[]): Promise<ListedText | undefined> {
    const [fullest, ...others] = logs.sort((a, b) => b.end - a.end)
    for (const other of others) {
      if (await startsWithText(fullest, other)) continue
      const reason = `it starts as ${printable(other.source.path)} does, so a cursor cannot tell them apart and reads neither`
      look.obstacles.push({
        damage: { type: 'damage', offset: 0, reason, code: 'PYGMYLOG_UNSUPPORTED' },
        path: fullest.source.path,
      })
      return undefined
    }
    return fullest
  }

  /** A short log's id changes when its first line with a time arrives. */
  async #underEarlierId({ ledger, present }: CursorLook, log: TextLog): Promise<TextEntry | undefined> {
    for (const [writer, entry] of ledger.texts) {
      if (present.has(writer) || entry.isGone || entry.end > CONTENT_ID_BYTES) continue
      if (!(await startsWithText(log, entry))) continue
      ledger.texts.delete(writer)
      return entry
    }
    return undefined
  }
}
