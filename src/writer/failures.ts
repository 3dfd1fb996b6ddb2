// What the app is told when the store cannot do its work.
import { isForbidden, syncRefusal } from '../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../base/errors.js'

/** ENOSPC and its like, not Node's own ERR_ codes. */
const SYSTEM_CODE = /^(E(?!RR_)[A-Z\d_]+|UNKNOWN)$/

/** Blames the disk only for what the system refused. */
export function storeError(what: string, cause: unknown, path?: string): PygmyLogError {
  const isRefusal = SYSTEM_CODE.test(codeOf(cause) ?? '') || isForbidden(cause) || Object.hasOwn(Object(cause), 'errno')
  if (isRefusal || cause instanceof PygmyLogError)
    return new PygmyLogError('PYGMYLOG_IO', `${what}: ${messageOf(cause)}`, { cause, path })
  const message = `${what}, because of a fault in pygmylog and not in the disk: ${messageOf(cause)}`
  return new PygmyLogError('PYGMYLOG_INTERNAL', message, { cause, path })
}

/** One warning for all that Node's permission model takes away, if it forbids syncing. */
export function permissionWarning(path: string): PygmyLogError | undefined {
  const cause = syncRefusal(path)
  if (!cause) return undefined
  const noSync = `Node's permission model forbids fsync, so logs in ${path} are not synced and a power cut can lose blocks`
  const noWorker = process.permission.has('worker') ? '' : '; without --allow-worker, blocks are made on this thread'
  return new PygmyLogError('PYGMYLOG_FALLBACK', noSync + noWorker, { cause, path })
}
