// Asks running writers to finish their files, and waits for them.

import fs from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { ifPresent } from '../../base/disk.js'
import { messageOf } from '../../base/errors.js'
import { type FileGroup, listFiles } from '../../storage/listing.js'
import { claimPath } from '../../storage/names.js'
import { leaseOf } from './claims.js'
import { LivenessCheck } from './presence.js'
import { removeRequests, requestRotation, requestState, withdrawRequest } from './requests.js'

export const DEFAULT_TIMEOUT_MS = 10_000
/** Blocks are made at a low priority, so a writer that has answered can be slow on a busy machine. */
const TIMEOUT_FACTOR_ONCE_ANSWERED = 6
const POLL_MS = 50

export interface WriterAnswer {
  owner: string
  /** The files that it had claimed when it was asked. */
  files: string[]
  /** `gone`: it is dead, or has ended. */
  outcome: 'rotated' | 'empty' | 'gone' | 'silent'
  /** Why it is silent. */
  problem?: string
}

type Outcome = Pick<WriterAnswer, 'outcome' | 'problem'>

export function describeWriter(owner: string): string {
  return `process ${owner.split('-').at(-1)}`
}

/** A writer has `timeoutMs` to answer, and is then waited for as long as it goes on storing journals. */
export async function askWriters(groups: FileGroup[], timeoutMs: number): Promise<WriterAnswer[]> {
  const answers: Promise<WriterAnswer>[] = []
  for (const directory of new Set(groups.map(({ path }) => dirname(path)))) {
    const here = groups.filter(({ path }) => dirname(path) === directory)
    const owners = new Set(here.flatMap((group) => group.owners))
    const { dead } = await new LivenessCheck(directory, owners).result()
    for (const owner of owners) {
      const claimed = here.filter((group) => group.owners.includes(owner))
      const asked: Promise<Outcome> = dead.has(owner)
        ? Promise.resolve({ outcome: 'gone' })
        : askWriter(directory, owner, claimed, timeoutMs).catch((error) =>
            silent(`cannot be asked: ${messageOf(error)}`),
          )
      answers.push(asked.then((outcome) => ({ owner, files: claimed.map(({ path }) => path), ...outcome })))
    }
  }
  return Promise.all(answers)
}

function silent(problem: string): Outcome {
  return { outcome: 'silent', problem }
}

async function askWriter(directory: string, owner: string, asked: FileGroup[], timeoutMs: number): Promise<Outcome> {
  if (!leaseOf(owner))
    return silent(
      'does not answer: it runs pygmylog 1.0, the earlier of the two numbered 1.0.0, which cannot be asked to rotate',
    )
  const isClaimed = ({ path }: FileGroup): boolean => fs.existsSync(claimPath(path, owner))
  const user = ifPresent(() => fs.statSync(claimPath(asked[0].path, owner))) ?? fs.statSync(directory)
  requestRotation(directory, owner, user)
  let wasTaken = false
  let oldestJournal: string | undefined
  for (let deadline = performance.now() + timeoutMs; performance.now() < deadline; ) {
    await setTimeout(POLL_MS)
    const state = requestState(directory, owner)
    const claimed = listFiles(directory).filter(({ owners }) => owners.includes(owner))
    if (state !== 'taken' && claimed.length === 0 && !asked.some(isClaimed)) {
      removeRequests(directory, owner)
      return { outcome: 'gone' }
    }
    if (state === 'absent') {
      if (!asked.some((group) => isClaimed(group) && group.journals.length > 0))
        return { outcome: asked.every(isClaimed) ? 'empty' : 'rotated' }
      // Another process that asked has given up.
      requestRotation(directory, owner, user)
    } else if (state === 'taken') {
      const oldest = claimed.flatMap(({ journals }) => journals)[0]?.path
      if (!wasTaken || oldest !== oldestJournal) deadline = performance.now() + TIMEOUT_FACTOR_ONCE_ANSWERED * timeoutMs
      wasTaken = true
      oldestJournal = oldest
    }
  }
  withdrawRequest(directory, owner)
  if (!(await new LivenessCheck(directory, [owner]).result()).dead.has(owner))
    return silent(wasTaken ? 'began to rotate, but has not finished' : 'does not answer')
  removeRequests(directory, owner)
  return { outcome: 'gone' }
}
