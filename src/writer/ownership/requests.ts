// How another process has a writer finish its files. The request is an empty file under the writer's own name, so it
// passes between containers and hosts, and looking for it lists nothing. The writer renames it when it begins, and
// removes it when it is done.

import fs from 'node:fs'
import { quietly, remove } from '../../base/disk.js'
import { rotatingPath, rotationRequestPath } from '../../storage/names.js'

export type RequestState = 'waiting' | 'taken' | 'absent'

/** `user` is the writer's, since in a sticky folder only a file's owner may rename it. */
export function requestRotation(directory: string, owner: string, user: Pick<fs.Stats, 'uid' | 'gid'>): void {
  if (requestState(directory, owner) === 'waiting') return
  const fd = fs.openSync(rotationRequestPath(directory, owner), fs.constants.O_CREAT | fs.constants.O_NOFOLLOW)
  quietly(() => fs.fchownSync(fd, user.uid, user.gid))
  fs.closeSync(fd)
}

/** Looks in the order that a request moves in, and so cannot miss one. */
export function requestState(directory: string, owner: string): RequestState {
  if (fs.existsSync(rotationRequestPath(directory, owner))) return 'waiting'
  return fs.existsSync(rotatingPath(directory, owner)) ? 'taken' : 'absent'
}

/** Says whether there was one. */
export function takeRequest(directory: string, owner: string): boolean {
  const path = rotationRequestPath(directory, owner)
  return fs.existsSync(path) && (quietly(() => fs.renameSync(path, rotatingPath(directory, owner)) ?? true) ?? false)
}

export function finishRequest(directory: string, owner: string): void {
  quietly(() => remove(rotatingPath(directory, owner)))
}

export function withdrawRequest(directory: string, owner: string): void {
  quietly(() => remove(rotationRequestPath(directory, owner)))
}

/** For a writer that is gone. */
export function removeRequests(directory: string, owner: string): void {
  withdrawRequest(directory, owner)
  finishRequest(directory, owner)
}
