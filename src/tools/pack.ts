// Packs existing logs, plain or compressed, into one file.

import fs from 'node:fs'
import { availableParallelism } from 'node:os'
import { basename, dirname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { LogReader } from '../api/reader.js'
import { BLOCK_BYTES, recordAt, startOf } from '../base/batch.js'
import { DraftFile, makeFolders, quietly, refuseUndecodable, setModifiedTime } from '../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../base/errors.js'
import { newId } from '../base/ids.js'
import { printable } from '../base/text.js'
import { parsePrefix } from '../format/blocks/frames.js'
import type { Original } from '../format/blocks/messages.js'
import type { Run } from '../query/runs.js'
import type { Profile } from '../record/profile.js'
import type { Redactor } from '../redaction/redactor.js'
import { filesAt, foldersUnder, listPath, notFound } from '../storage/listing.js'
import { isLogName, isPygmyName, STANDARD_INPUT, unfinishedPackPath, withoutCompression } from '../storage/names.js'
import { peek } from '../storage/read-stream.js'
import { compressionOf, decompressed, sniff } from '../storage/sniff.js'
import { BlockFile } from '../stream/block-file.js'
import { encodePool } from '../stream/encode-job.js'
import { WholeRecord } from '../stream/sinks.js'
import { END_LINE, PygmyLogWriter } from '../stream/writer.js'

const MAX_WORKERS = 8
const OWNER_ONLY = 0o600

export interface PackOptions {
  force: boolean
  recursive: boolean
  profile: Profile
  metadata: string | undefined
  redactor?: Redactor
  /** Bytes of the inputs as they are stored. The total is 0 for a pipe. */
  onProgress(done: number, total: number): void
  /** Given the step that removes the unfinished file, for a signal handler. */
  onStart(cleanUp: () => void): void
  /** For a copy that stands beside its one input. `check` throws if that has changed. */
  copyOf?: { original: Original; stats: fs.Stats; check(): void }
}

function exists(output: string): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_EXISTS', `${printable(output)} exists; use --force to replace it`, {
    path: output,
  })
}

/** The writer would carry on beside the new file, and readers would add the journals' records to it. */
function refuseIfInUse(output: string): void {
  if (!isPygmyName(output)) return
  const group = listPath(output).find(({ name }) => name === basename(output))
  if (!group || (group.owners.length === 0 && group.journals.length === 0)) return
  const why = group.owners.length > 0 ? 'a writer has claimed it' : 'it has journals that are not yet folded into it'
  throw new PygmyLogError('PYGMYLOG_CLAIMED', `cannot replace ${printable(output)}: ${why}; pack to another name`, {
    path: output,
  })
}

interface PackInput {
  path: string
  files: string[]
  isFolder: boolean
}

function expand(path: string, recursive: boolean): PackInput {
  if (path !== STANDARD_INPUT && !fs.existsSync(path)) throw notFound(path)
  if (path === STANDARD_INPUT || !fs.statSync(path).isDirectory()) return { path, files: [path], isFolder: false }
  const folders = [path, ...(recursive ? foldersUnder(path) : [])]
  const found = folders.flatMap(filesAt)
  const files = found.filter((file) => !isPygmyName(withoutCompression(file)))
  if (found.length > 0 && files.length === 0) {
    const message = `${printable(path)}: its logs are all packed already; to join them, pipe \`pygmylog cat\` to \`pack\``
    throw new PygmyLogError('PYGMYLOG_NOT_FOUND', message, { path })
  }
  if (files.length === 0) throw notFound(path, recursive)
  return { path, files, isFolder: true }
}

/** Whether a reader of the output's folder would meet the same records twice. */
function landsAmong(inputs: string[], output: string): boolean {
  const folderOfFile = (file: string): string | undefined => quietly(() => fs.realpathSync(dirname(file)))
  const folder = folderOfFile(output)
  const listed = new Set(quietly(() => filesAt(dirname(output)))?.map((file) => basename(file)))
  const isBeside = (input: string): boolean => folderOfFile(input) === folder && listed.has(basename(input))
  return isLogName(basename(output)) && inputs.some(isBeside)
}

/** The records of some files, merged by time as a reader of their folder gets them. It throws at the first damage. */
export function readUndamaged(files: string[]): AsyncGenerator<Run[]> {
  const onDamage = (error: PygmyLogError): never => {
    throw error
  }
  const onNote = (note: PygmyLogError): void => process.emitWarning(note)
  return new LogReader(files).prepare({ onDamage, onNote }).records()
}

export async function* uncompressed(input: AsyncIterable<Buffer>, name: string): AsyncGenerator<Buffer> {
  const [start, chunks] = await peek(input)
  if (parsePrefix(start) || sniff(start) === 'rows')
    throw new Error('it is a pygmylog file already; pipe `pygmylog cat` into `pack` to repack it')
  const compression = compressionOf(start, name)
  yield* compression ? uncompressed(decompressed(chunks, compression), withoutCompression(name)) : chunks
}

/** The output appears whole or not at all. */
export async function pack(
  given: string[],
  output: string,
  options: PackOptions,
): Promise<{ rawBytes: number; storedBytes: number; isAmongInputs: boolean }> {
  const expanded = given.map((path) => expand(path, options.recursive))
  const inputs = expanded.flatMap(({ files }) => files)
  inputs.forEach(refuseUndecodable)
  refuseIfInUse(output)
  if (fs.existsSync(output)) {
    if (!options.force) throw exists(output)
    if (inputs.some((input) => quietly(() => fs.realpathSync(input)) === fs.realpathSync(output)))
      throw new PygmyLogError('PYGMYLOG_EXISTS', `${printable(output)} is one of the inputs`, { path: output })
  }
  const total = inputs.reduce((sum, input) => sum + (input === STANDARD_INPUT ? 0 : fs.statSync(input).size), 0)
  const totals = { read: 0, raw: 0 }
  async function* counted(input: string): AsyncGenerator<Buffer> {
    const chunks = input === STANDARD_INPUT ? process.stdin : fs.createReadStream(input, { highWaterMark: 1 << 20 })
    for await (const chunk of chunks) {
      totals.read += chunk.length
      options.onProgress(totals.read, total)
      yield chunk
    }
  }
  async function* recordsOfFolder(files: string[]): AsyncGenerator<WholeRecord> {
    for await (const runs of readUndamaged(files)) {
      for (const { selected, from, to } of runs) {
        const bytes = selected.batch.ends[to - 1] - startOf(selected.batch, from)
        totals.raw += bytes
        totals.read = Math.min(total, totals.read + bytes)
        options.onProgress(totals.read, total)
        for (let index = from; index < to; index++) yield new WholeRecord(recordAt(selected.batch, index))
      }
    }
  }
  async function* lines(): AsyncGenerator<Buffer | WholeRecord | symbol> {
    for (const { path, files, isFolder } of expanded) yield* isFolder ? recordsOfFolder(files) : linesOfFile(path)
  }
  async function* linesOfFile(path: string): AsyncGenerator<Buffer | symbol> {
    try {
      for await (const chunk of uncompressed(counted(path), path)) {
        totals.raw += chunk.length
        yield chunk
      }
    } catch (cause) {
      throw new PygmyLogError('PYGMYLOG_IO', `${printable(path)}: ${messageOf(cause)}`, { cause, path })
    }
    yield END_LINE
  }

  encodePool.size = Math.min(availableParallelism(), MAX_WORKERS)
  if (total > encodePool.size * BLOCK_BYTES) encodePool.warmUp()
  const { profile, metadata, copyOf } = options
  const { original } = copyOf ?? {}
  const file = new BlockFile({ fileId: newId(), createdAt: Date.now(), profile, metadata, expectsSeal: true, original })
  const writer = new PygmyLogWriter(null, { lines: true, file, redactor: options.redactor })
  makeFolders(dirname(output))
  const draftPath = unfinishedPackPath(output, newId())
  options.onStart(() => quietly(() => fs.unlinkSync(draftPath)))
  const draft = new DraftFile(draftPath, { mode: copyOf ? OWNER_ONLY : undefined })
  try {
    await pipeline(lines, writer, async (packed: AsyncIterable<Buffer>): Promise<void> => {
      for await (const bytes of packed) fs.appendFileSync(draft.fd, bytes)
    })
    if (copyOf) takeAfter(draft, copyOf.stats)
    draft.commit(output, () => {
      copyOf?.check()
      refuseIfInUse(output)
      if (options.force) fs.renameSync(draftPath, output)
      else linkAsNew(draftPath, output)
    })
  } finally {
    draft.discard()
  }
  return { rawBytes: totals.raw, storedBytes: writer.length, isAmongInputs: landsAmong(inputs, output) }
}

function takeAfter(draft: DraftFile, original: fs.Stats): void {
  setModifiedTime(draft.fd, original.atimeMs, original.mtimeMs)
  draft.keepAccess(original)
  // The owner may be lost, but the mode may not, so this throws if it cannot be set.
  fs.fchmodSync(draft.fd, original.mode)
}

/** A link fails where a rename would replace a file that appeared in the meantime. Some file systems have no links. */
function linkAsNew(draftPath: string, output: string): void {
  try {
    fs.linkSync(draftPath, output)
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || fs.existsSync(output)) throw exists(output)
    fs.renameSync(draftPath, output)
  }
}
