// For `sync: false`: the records of one tick become one write.
import { NEWLINE, type Stamp } from '../base/batch.js'
import { ENTRY_BYTES, type Entry, stampOfLine } from '../format/journal.js'
import { hasExitBegun } from '../stream/node-internals.js'

/** Whether its records could be told apart again among other lines. */
function isWholeLines({ text, stamp }: Entry): boolean {
  if (typeof text !== 'string') return (stamp ? text.indexOf(NEWLINE) : text.lastIndexOf(NEWLINE)) === text.length - 1
  return text.indexOf('\n') === text.length - 1
}

export class TickJoiner {
  readonly #store: (entry: Entry) => void
  readonly #lines = Buffer.allocUnsafeSlow(ENTRY_BYTES)
  #bytes = 0
  #records = 0
  #stamps: (Stamp | undefined)[] | undefined

  /** `store` must copy what it keeps. */
  constructor(store: (entry: Entry) => void) {
    this.#store = store
  }

  write(entry: Entry): void {
    const { text, bytes, records } = entry
    // An exit has no next tick.
    const canWait = bytes <= ENTRY_BYTES && isWholeLines(entry) && !hasExitBegun()
    if (!canWait || this.#bytes + bytes > ENTRY_BYTES) this.flush()
    if (!canWait) {
      this.#store(entry)
      return
    }
    if (typeof text === 'string') this.#lines.write(text, this.#bytes)
    else text.copy(this.#lines, this.#bytes)
    if (entry.stamp || entry.stamps) {
      this.#stamps ??= []
      for (let line = 0; line < records; line++) this.#stamps[this.#records + line] = stampOfLine(entry, line)
    }
    this.#bytes += bytes
    this.#records += records
    if (waiting.size === 0) awaitEndOfTick()
    waiting.add(this)
  }

  flush(): void {
    if (this.#records === 0) return
    const bytes = this.#bytes
    const entry = { text: this.#lines.subarray(0, bytes), bytes, records: this.#records, stamps: this.#stamps }
    this.#bytes = 0
    this.#records = 0
    this.#stamps = undefined
    this.#store(entry)
  }
}

const waiting = new Set<TickJoiner>()

function awaitEndOfTick(): void {
  // First, since a listener that throws or calls process.exit() keeps the later ones from running.
  process.prependListener('exit', endTick)
  // Not process.nextTick, which the fake timers of test runners stop.
  void Promise.resolve().then(endTick)
}

function endTick(): void {
  process.off('exit', endTick)
  const due = [...waiting]
  waiting.clear()
  for (const joiner of due) joiner.flush()
}
