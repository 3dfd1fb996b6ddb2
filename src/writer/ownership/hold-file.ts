// Claims a file for a tool that replaces it. Writers, recovery and retention leave a claimed file alone.

import fs from 'node:fs'
import { basename, dirname } from 'node:path'
import { isPygmyName, parseClaimName } from '../../storage/names.js'
import { claim, LeaseThrottle, renewLease, unclaim } from './claims.js'
import { refuseIfEvicted } from './eviction.js'
import { LivenessCheck, Presence } from './presence.js'
import { removeLeftovers } from './recovery.js'

export interface Hold {
  /** Call it often in a long job, and before a step that cannot be undone. It throws if the file was taken over. */
  confirm(): void
}

/** Only a name with this ending can be claimed. */
function claimable(path: string): string {
  return isPygmyName(path) ? path : `${path}.pygmy`
}

export function ownersOf(path: string): string[] {
  const name = basename(claimable(path))
  const claims = fs.readdirSync(dirname(path)).flatMap((entry) => parseClaimName(entry) ?? [])
  return claims.filter(({ file }) => file === name).map(({ owner }) => owner)
}

/** For a file that recovery does not look after, since it is no rotating log's. */
export async function removeDeadClaims(path: string): Promise<void> {
  const { dead } = await new LivenessCheck(dirname(path), ownersOf(path)).result()
  for (const owner of dead) {
    unclaim(claimable(path), owner)
    removeLeftovers(dirname(path), owner)
  }
}

/** Claims first and looks second, as writers do. Says whether the file was free, and so whether `work` was done. */
export async function holdFile(path: string, work: (hold: Hold) => Promise<void>): Promise<boolean> {
  const presence = new Presence(dirname(path))
  const { owner } = presence
  const renewals = new LeaseThrottle()
  const confirm = (): void => {
    if (renewals.isDue()) renewLease(claimable(path), owner)
    refuseIfEvicted(dirname(path), owner)
  }
  try {
    presence.show()
    claim(claimable(path), owner)
    if (ownersOf(path).some((other) => other !== owner)) return false
    await work({ confirm })
    return true
  } finally {
    unclaim(claimable(path), owner)
    presence.withdraw()
  }
}
