// File operations that the writer, the readers and the tools share. They go through the `fs` object, so that tests can make them fail.

import { isUtf8 } from 'node:buffer'
import fs from 'node:fs'
import { basename, dirname, sep } from 'node:path'
import { promisify } from 'node:util'
import { codeOf } from './errors.js'

const HALF_MICROSECOND_MS = 0.0005

export function writeAt(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    const written = fs.writeSync(fd, bytes, done, bytes.length - done, position + done)
    if (written === 0) throw Object.assign(new Error('EIO: the disk took no bytes'), { code: 'EIO' })
    done += written
  }
}

/** Shorter than `length` only at the end of the file. */
export function readAt(
  fd: number,
  position: number,
  length: number,
  bytes: Buffer = Buffer.allocUnsafe(length),
): Buffer {
  let done = 0
  for (let read = -1; read !== 0 && done < length; done += read)
    read = fs.readSync(fd, bytes, done, length - done, position + done)
  return bytes.subarray(0, done)
}

/** The real bytes of a path whose name is not UTF-8. Node lists such a name with U+FFFD in it, and cannot open that. */
export function undecodablePath(path: string): Buffer | undefined {
  const name = basename(path)
  if (!name.includes('\ufffd')) return undefined
  const names = quietly(() => fs.readdirSync(dirname(path), 'buffer'))
  const bytes = names?.find((other) => !isUtf8(other) && other.toString() === name)
  return bytes && Buffer.concat([Buffer.from(dirname(path) + sep), bytes])
}

/** Without this, such a file would pass for one that is gone. */
export function refuseUndecodable(path: string): void {
  if (undecodablePath(path))
    throw Object.assign(new Error(`the name of ${path} is not valid UTF-8; rename it`), { code: 'EILSEQ' })
}

/** Undefined if it is gone. It throws for what is there and cannot be read as a file. */
export function statListed(path: string): fs.BigIntStats | undefined {
  refuseUndecodable(path)
  const stats = ifPresent(() => fs.statSync(path, { bigint: true }))
  if (!stats || stats.isFile() || stats.isDirectory()) return stats
  throw Object.assign(new Error(`${path} is a pipe, a socket or a device, and not a file`), { code: 'EINVAL' })
}

/** Opens what was found in a folder. Opening a FIFO would wait for ever for its other end. */
export function openListed(path: string, flags: fs.OpenMode = 'r', mode?: number): number {
  // A plain file needs no further check. For anything else, `statListed` throws if it is no file.
  if (!quietly(() => fs.lstatSync(path).isFile())) statListed(path)
  return fs.openSync(path, flags, mode)
}

export function withFile<Result>(path: string, use: (fd: number) => Result): Result {
  const fd = openListed(path)
  try {
    return use(fd)
  } finally {
    fs.closeSync(fd)
  }
}

/** For steps that only tidy up. */
export function quietly<Result>(step: () => Result): Result | undefined {
  try {
    return step()
  } catch {
    return undefined
  }
}

/** Undefined where the step finds no such file. */
export function ifPresent<Result>(step: () => Result): Result | undefined {
  try {
    return step()
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined
    throw error
  }
}

export function remove(path: string): void {
  ifPresent(() => fs.unlinkSync(path))
}

/** Node's own recursive mkdir never returns for a path under /proc. */
export function makeFolders(path: string): void {
  if (fs.existsSync(path)) return
  if (dirname(path) !== path) makeFolders(dirname(path))
  try {
    fs.mkdirSync(path)
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  }
}

/** Whether `path` still names the open file, and at least `size` bytes of it. */
export function isStillAt(fd: number, path: string, size: number): boolean {
  const named = ifPresent(() => fs.statSync(path, { bigint: true }))
  const open = fs.fstatSync(fd, { bigint: true })
  return named?.ino === open.ino && named.dev === open.dev && open.size >= size
}

export function totalSize(files: { size: number }[]): number {
  return files.reduce((sum, { size }) => sum + size, 0)
}

export function isDiskFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT'
}

/** Whether Node's permission model refused the call. */
export function isForbidden(error: unknown): boolean {
  return codeOf(error) === 'ERR_ACCESS_DENIED'
}

/** The error with which the permission model refuses every sync, if it does. The syncs below then do nothing. */
export function syncRefusal(folder: string): unknown {
  try {
    if (process.permission) withFile(folder, (fd) => fs.fsyncSync(fd))
  } catch (error) {
    if (isForbidden(error)) return error
  }
  return undefined
}

function ignoreForbidden(error: unknown): void {
  if (!isForbidden(error)) throw error
}

export function syncFileNow(fd: number, method: 'fsyncSync' | 'fdatasyncSync' = 'fsyncSync'): void {
  try {
    fs[method](fd)
  } catch (error) {
    ignoreForbidden(error)
  }
}

/** Windows and some network file systems cannot sync a folder, and need not. */
function ignoreUnsupported(error: unknown): void {
  if (!['EISDIR', 'EPERM', 'EINVAL', 'ENOTSUP', 'EACCES', 'ENOENT'].includes(codeOf(error) ?? '')) throw error
}

export function syncFolderNow(path: string): void {
  try {
    withFile(path, syncFileNow)
  } catch (error) {
    ignoreUnsupported(error)
  }
}

export function syncFile(fd: number): Promise<void> {
  return promisify(fs.fsync)(fd).catch(ignoreForbidden)
}

export async function syncFolder(path: string): Promise<void> {
  let fd: number | undefined
  try {
    fd = fs.openSync(path, 'r')
    await syncFile(fd)
  } catch (error) {
    ignoreUnsupported(error)
  } finally {
    if (fd !== undefined) fs.closeSync(fd)
  }
}

/** Some versions of Node cut a time down to whole microseconds, so one that fell short is set again, a little later. */
export function setModifiedTime(fd: number, atimeMs: number, mtimeMs: number): void {
  fs.futimesSync(fd, atimeMs / 1000, mtimeMs / 1000)
  if (fs.fstatSync(fd).mtimeMs < mtimeMs - HALF_MICROSECOND_MS)
    fs.futimesSync(fd, atimeMs / 1000, (mtimeMs + HALF_MICROSECOND_MS) / 1000)
}

export interface DraftOptions {
  /** The mode that the draft is created with. */
  mode?: number
  /** A file whose bytes and mode the draft starts with. */
  copyOf?: string
}

/**
 * A file that is written under a temporary name, and then takes its real one atomically and durably.
 * Call `discard` afterwards, whether or not that worked.
 */
export class DraftFile {
  readonly fd: number
  readonly #draftPath: string
  #isOpen = true

  /** It replaces any draft that a crash left at `draftPath`, which must be in the folder of the real name. */
  constructor(draftPath: string, { mode, copyOf }: DraftOptions = {}) {
    this.#draftPath = draftPath
    remove(draftPath)
    try {
      if (copyOf) fs.copyFileSync(copyOf, draftPath, fs.constants.COPYFILE_FICLONE)
      this.fd = fs.openSync(draftPath, copyOf ? 'r+' : 'wx', mode)
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') quietly(() => remove(draftPath))
      throw error
    }
  }

  /** Gives it the mode and the owner of another file, as far as this process and this file system allow. */
  keepAccess({ uid, gid, mode }: fs.Stats): void {
    // Only root can give a file away, but a member of its group can keep that.
    quietly(() => fs.fchownSync(this.fd, -1, gid))
    quietly(() => fs.fchownSync(this.fd, uid, -1))
    quietly(() => fs.fchmodSync(this.fd, mode & 0o7777))
  }

  /** Syncs it, renames it to `path`, and syncs the folder. Give a `rename` to make a last check first, or to link instead. */
  commit(path: string, rename: (from: string, to: string) => void = fs.renameSync): void {
    syncFileNow(this.fd)
    this.#close()
    rename(this.#draftPath, path)
    syncFolderNow(dirname(path))
  }

  /** Closes it and removes the temporary name. It never throws, and does no harm after `commit`. */
  discard(): void {
    quietly(() => this.#close())
    quietly(() => remove(this.#draftPath))
  }

  #close(): void {
    if (!this.#isOpen) return
    this.#isOpen = false
    fs.closeSync(this.fd)
  }
}
