// The states of a file that a writer has claimed, and the steps between them. No I/O.

/**
 * - live: takes new journals.
 * - retired: was live, and is sealed once its journals are blocks.
 * - borrowed: another writer left it with room to grow. Once its journals are blocks, it is left unsealed for a sibling.
 * - adopted: another writer left it, and it is sealed once its journals are blocks.
 * - displaced: was deleted or moved, and its journals are on their way to its successor.
 * - closed: no longer this writer's.
 */
export type FilePhase = 'live' | 'retired' | 'borrowed' | 'adopted' | 'displaced' | 'closed'
export type OpeningPhase = 'live' | 'borrowed' | 'adopted'

type State<File> =
  | { phase: OpeningPhase | 'closed' }
  | { phase: 'retired'; successor: File | undefined }
  | { phase: 'displaced'; successor: File; wasInherited: boolean }

/** A frame on its way to the end of the file. After a failure it is written again, in the same place. */
export type StagedFrame = { kind: 'block'; frame: Buffer; records: number } | { kind: 'seal'; frame: Buffer }

const OPEN_PHASES: FilePhase[] = ['live', 'retired', 'borrowed', 'adopted', 'displaced']
const SEALING_PHASES: FilePhase[] = ['retired', 'adopted', 'displaced']

/** A step that is not allowed is a bug. It throws, and changes nothing. */
export class FileState<File> {
  #state: State<File>
  #staged: StagedFrame | undefined

  constructor(phase: OpeningPhase) {
    this.#state = { phase }
  }

  get phase(): FilePhase {
    return this.#state.phase
  }

  /** The file that took over from this one. */
  get successor(): File | undefined {
    return 'successor' in this.#state ? this.#state.successor : undefined
  }

  get staged(): StagedFrame | undefined {
    return this.#staged
  }

  get awaitsSeal(): boolean {
    return SEALING_PHASES.includes(this.phase)
  }

  /** Whether it only needs putting in order after another writer. */
  get isInherited(): boolean {
    const state = this.#state
    if (state.phase === 'displaced') return state.wasInherited
    return state.phase === 'borrowed' || state.phase === 'adopted'
  }

  startJournal(): void {
    this.#allow('start a journal in', ['live'])
  }

  /** There is no successor when the log is closing. */
  retire(successor: File | undefined): void {
    this.#allow('retire', ['live'])
    this.#state = { phase: 'retired', successor }
  }

  adopt(): void {
    this.#allow('adopt', ['borrowed'])
    this.#state = { phase: 'adopted' }
  }

  /** A new file, whose state is `next`, takes over this one's phase and successor. */
  displace(replacement: File, next: FileState<File>): void {
    this.#allow('displace', ['live', 'retired', 'borrowed', 'adopted'])
    next.#allow('fill a place with', ['live'])
    next.#state = this.#state
    this.#state = { phase: 'displaced', successor: replacement, wasInherited: this.isInherited }
  }

  /** Its successor is leaving, and `next` follows that. A displaced file that is left with none must be displaced anew. */
  skipSuccessor(next: File | undefined): void {
    this.#allow('skip the successor of', ['retired', 'displaced'])
    const state = this.#state
    if (state.phase === 'displaced' && next) this.#state = { ...state, successor: next }
    else this.#state = this.isInherited ? { phase: 'adopted' } : { phase: 'retired', successor: next }
  }

  /** `makeFrame` runs only if the step is allowed, because making a frame moves the file's totals on. */
  stageBlock(records: number, makeFrame: () => Buffer): void {
    this.#allow('stage a block in', OPEN_PHASES, this.#staged === undefined)
    this.#staged = { kind: 'block', frame: makeFrame(), records }
  }

  /** What the file grew by, which is nothing if the journal held no record. */
  commitBlock(): { bytes: number; records: number } {
    const staged = this.#staged
    this.#allow('commit a block to', OPEN_PHASES, staged?.kind !== 'seal')
    this.#staged = undefined
    return staged?.kind === 'block' ? { bytes: staged.frame.length, records: staged.records } : { bytes: 0, records: 0 }
  }

  /** A second try gets the frame of the first. */
  stageSeal(makeFrame: () => Buffer): Buffer {
    this.#allow('seal', SEALING_PHASES, this.#staged?.kind !== 'block')
    this.#staged ??= { kind: 'seal', frame: makeFrame() }
    return this.#staged.frame
  }

  close(): void {
    this.#allow('close', OPEN_PHASES)
    this.#state = { phase: 'closed' }
    this.#staged = undefined
  }

  #allow(step: string, phases: FilePhase[], fitsStaged: boolean = true): void {
    if (!phases.includes(this.phase)) throw new Error(`cannot ${step} a file that is ${this.phase}`)
    if (!fitsStaged) throw new Error(`cannot ${step} a file that has a staged ${this.#staged?.kind}`)
  }
}
