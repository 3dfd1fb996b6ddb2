// One look at the logs: what is to be read, and what is to be told.

import { sep } from 'node:path'
import type { PygmyLogError } from '../../base/errors.js'
import type { Damage } from '../../format/damage.js'
import { logNameOf } from '../../storage/names.js'
import type { Segment } from '../../storage/segments.js'
import type { CursorLedger } from './ledger.js'

/** A segment with records that are not passed. */
export interface Unread {
  segment: Segment
  writer: string
  sequence: number
  /** Rows from here on are not whole yet. */
  end?: number
  /** Notes that all of it has been delivered. */
  pass(ledger: CursorLedger): undefined
}

const LASTING_DAMAGE = new Set<unknown>([
  undefined,
  'PYGMYLOG_DAMAGED',
  'PYGMYLOG_TRUNCATED',
  'PYGMYLOG_REPAIRED',
  'PYGMYLOG_NOT_A_LOG',
  'PYGMYLOG_OVERSIZE',
])

/** Whether the records may be readable another time, or by another version. A cursor waits for those. */
export function mayClearUp({ code }: Pick<Damage, 'code'>): boolean {
  return !LASTING_DAMAGE.has(code)
}

export class CursorLook {
  /** A copy, which counts only if the look is used. */
  readonly ledger: CursorLedger
  /** By the listed segment that each stands for. */
  readonly unread = new Map<Segment, Unread>()
  readonly gaps: PygmyLogError[] = []
  readonly notes: PygmyLogError[] = []
  /** What is lost for good, by a key that is the same at each look. */
  readonly damage = new Map<string, { damage: Damage; path: string }>()
  /** What cannot be read for now. */
  readonly obstacles: { damage: Damage; path: string }[] = []
  /** The logs that end in an unfinished record. */
  readonly unfinished = new Set<string>()
  /** The writers, files and texts that are there. */
  readonly present: Set<string>
  /** The writers that also have blocks in files which this look leaves out. */
  readonly partlySeen: ReadonlySet<string>
  /** The files and folders that could not be looked into. */
  readonly #closed: string[] = []
  /** Something moved before it could be read, so another look is due at once. */
  isBehind = false

  constructor(ledger: CursorLedger, partlySeen: ReadonlySet<string> = new Set()) {
    this.present = new Set(partlySeen)
    this.partlySeen = partlySeen
    this.ledger = structuredClone(ledger)
  }

  get isBlind(): boolean {
    return this.#closed.length > 0
  }

  /** Whether nothing is left to try again. */
  get isClear(): boolean {
    return !this.isBehind && !this.isBlind && this.obstacles.length === 0
  }

  /** Whether what seems to be gone from this file's log may be in something that could not be looked into. */
  mayHide(path: string): boolean {
    return this.#closed.some((closed) => logNameOf(closed) === logNameOf(path) || path.startsWith(closed + sep))
  }

  found(damage: Damage, path: string, owner: string = path): void {
    if (!mayClearUp(damage)) this.damage.set(`${owner} ${damage.offset}`, { damage, path })
    else {
      this.#closed.push(path)
      if (damage.code === 'PYGMYLOG_FILE_LOST') this.isBehind = true
      else this.obstacles.push({ damage, path })
    }
  }
}
