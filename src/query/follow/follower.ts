// The one follower. At each poll it holds a snapshot of the files against a cursor's state, and gives out what is unread.
// Its own copy of the state runs ahead of the consumer. A saved cursor moves only as the consumer advances it.

import fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { quietly } from '../../base/disk.js'
import { PygmyLogError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { damageError } from '../../format/damage.js'
import type { Catalog } from '../../storage/catalog.js'
import { listPath, notFound } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import { fileSource } from '../../storage/sources.js'
import { readLastRecords } from '../order/reader.js'
import { type Query, tellOfDamage } from '../query.js'
import { Scan } from '../scan/scan.js'
import type { Cursor, FollowStep } from './cursor.js'
import {
  type CursorState,
  compactState,
  emptyState,
  type StateChange,
  stateFromJson,
  stateToJson,
  wholeState,
} from './cursor-state.js'
import { FolderWatch } from './folder-watch.js'
import { IdleFiles } from './idle-files.js'
import { type Delivery, mayClearUp, Poll, readUnread } from './poll.js'
import { Rotations } from './rotation.js'
import { UnreadBlocks } from './unread-blocks.js'
import { UnreadTexts } from './unread-texts.js'

export interface FollowSettings {
  /** Where it starts. Moving it is up to the caller. Without one, it keeps its place in memory. */
  cursor?: Cursor
  /** Without a cursor: how many records from before the start come first, or Infinity. Asked once the logs are listed. */
  last?(): number
  /** Whether it waits for new records, or ends with those that are there. */
  waits: boolean
}

/** A bucket tells of no changes, and each poll costs requests. */
const BUCKET_POLL_MS = 5000
/** How often a reader that does not wait polls again for what moved under it. */
const MAX_POLLS = 20
/** Keeps a busy log from being polled for every line. */
const MIN_PAUSE_MS = 20
const MAX_PAUSE_MS = 2000
/** Where polls cost more than this, as among thousands of plain files, they are made less often. */
const CHEAP_POLL_MS = 20
const PAUSE_PER_POLL_TIME = 10
const MAX_BURST_WAITS = 3

export function follow(
  catalog: Pick<Catalog, 'snapshot'>,
  paths: string[],
  query: Query,
  settings: FollowSettings,
): AsyncGenerator<FollowStep> {
  return new Follower(catalog, paths, query, settings).steps()
}

class Follower {
  readonly #paths: string[]
  readonly #query: Query
  readonly #cursor: Cursor | undefined
  readonly #last: () => number
  readonly #waits: boolean
  readonly #scan: Scan
  readonly #blocks = new UnreadBlocks()
  readonly #texts = new UnreadTexts()
  /** Without the entries that are idle. */
  #state: CursorState
  #idle: IdleFiles | undefined
  /** The state as the cursor will have it after the last step. Empty where that is not known. */
  #given = ''
  /** The step that an unknown level held back. Records that match after all build on it. */
  #withheld: StateChange | undefined
  #unfinished = new Set<string>()
  /** What could not be read at this poll and at the one before, so that a lasting failure is told once. */
  #failures = new Set<string>()
  #earlierFailures = new Set<string>()
  /** While the last records are read. They have only this one chance. */
  #isReadingLast = false
  /** The time that the last two polls took to find records. Reading them is left out, so that a flood is not slowed. */
  #costs = [0, 0]

  constructor(catalog: Pick<Catalog, 'snapshot'>, paths: string[], query: Query, settings: FollowSettings) {
    const { cursor, last = (): number => 0, waits } = settings
    this.#paths = paths
    this.#query = query
    this.#cursor = cursor
    this.#last = last
    this.#waits = waits
    const state = cursor?.restart() ?? emptyState()
    this.#state = state
    const isAsked = query.filter.since > -Infinity
    if (state.paths.length === 0) state.since = isAsked ? query.filter.since : undefined
    // A relative time moves on with each restart, so only the first one counts.
    const since = isAsked || state.stage !== 'current' ? (state.since ?? -Infinity) : -Infinity
    this.#scan = new Scan(catalog, {
      ...query,
      filter: { ...query.filter, since },
      waits,
      mayBeEmpty: query.mayBeEmpty || waits || state.stage !== 'new',
      onEmpty: cursor && query.onEmpty,
      onDamage: (error: PygmyLogError): void => this.#tell(error),
    })
  }

  #tell(error: PygmyLogError): void {
    // The next poll finds it under its new name, or reports the gap.
    if (error.code === 'PYGMYLOG_FILE_LOST' && !this.#isReadingLast) return
    if (error.code === 'PYGMYLOG_TRUNCATED' && this.#unfinished.has(error.path ?? '')) return
    if (mayClearUp(error)) this.#failures.add(error.message)
    if (!this.#earlierFailures.has(error.message)) this.#query.onDamage(error)
  }

  async *steps(): AsyncGenerator<FollowStep> {
    const { signal } = this.#query
    const watch = new FolderWatch()
    const watched = this.#waits ? this.#paths.filter((path) => !isRemote(path)) : []
    const stop = (): void => watch.close()
    signal?.addEventListener('abort', stop)
    try {
      for (let polls = 1; !signal?.aborted; polls++) {
        for (const [folder, names] of watch.arm(watched)) for (const name of names) this.#idle?.check(folder, name)
        const isBehind = yield* this.#stepsOfPoll(polls === 1)
        if (this.#waits) this.#scan.giveNewNotes()
        else if (!isBehind) return this.#finish()
        else if (polls === MAX_POLLS)
          throw new PygmyLogError(
            'PYGMYLOG_FILE_LOST',
            'files kept moving while they were read; run it again for the rest',
          )
        await this.#waitForNews(watch, isBehind)
      }
    } finally {
      signal?.removeEventListener('abort', stop)
      stop()
    }
  }

  async #waitForNews(watch: FolderWatch, isBehind: boolean): Promise<void> {
    const { signal } = this.#query
    const pause = (ms: number): Promise<void> => setTimeout(ms, undefined, { signal }).catch(() => {})
    // The faster of the last two polls counts, so that one slow poll does not lengthen the interval.
    const earned = this.#waits ? (Math.min(...this.#costs) - CHEAP_POLL_MS) * PAUSE_PER_POLL_TIME : 0
    await pause(Math.max(MIN_PAUSE_MS, Math.min(MAX_PAUSE_MS, earned)))
    if (isBehind || signal?.aborted) return
    if (this.#paths.some(isRemote)) return pause(BUCKET_POLL_MS)
    await watch.changes()
    for (let waits = 0; waits < MAX_BURST_WAITS; waits++) {
      const ms = this.#idle?.burstMs()
      if (!ms) return
      await pause(ms)
    }
  }

  #missingPaths(): PygmyLogError[] {
    const leadsNowhere = (path: string): boolean =>
      !isRemote(path) && !fs.existsSync(path) && listPath(path).length === 0
    return this.#query.mayBeEmpty ? [] : this.#paths.filter(leadsNowhere).map((path) => notFound(path))
  }

  #finish(): void {
    // An empty folder is no error once a cursor has begun, but a path that leads nowhere is.
    for (const error of this.#missingPaths()) this.#query.onDamage(error)
    for (const path of this.#unfinished) {
      const message = `${printable(path)}: its last record is unfinished, and is left for the next run`
      this.#query.onNote?.(new PygmyLogError('PYGMYLOG_TRUNCATED', message, { path }))
    }
    this.#scan.finish()
  }

  /** A poll can miss a file that is renamed under it, so a gap must be seen twice. A start in memory must miss nothing. */
  async #steadyPoll(isStart: boolean): Promise<Poll> {
    for (let attempt = 1, earlierGaps = ''; ; attempt++) {
      const poll = await this.#poll()
      const gaps = poll.gaps.join()
      if (attempt === MAX_POLLS || (isStart ? !poll.isBehind : gaps === '' || gaps === earlierGaps)) return poll
      earlierGaps = gaps
    }
  }

  /** Polls the files that are not idle, or all of them if that will not do. */
  async #poll(): Promise<Poll> {
    const idle = this.#idle
    const poll = await this.#pollBeside(idle)
    if (!idle || idle.allows(poll)) return poll
    this.#state = wholeState({ ...this.#state, idle: idle.entries })
    this.#idle = undefined
    this.#given = ''
    return this.#pollBeside(undefined)
  }

  async #pollBeside(idle: IdleFiles | undefined): Promise<Poll> {
    const cursor = this.#cursor
    const listed = idle ? idle.withoutLinks(await this.#scan.listSome(idle.entriesOf)) : await this.#scan.listAll()
    const rotations = await Rotations.find(this.#paths, this.#query.recursive === true, listed, idle?.entriesOf)
    // The cursor may be kept beside the logs, under a name like theirs.
    const own = cursor && quietly(() => fileSource(cursor.file))?.identity
    const files = [...listed, ...rotations.unlisted].filter(({ source }) => !own || source?.identity !== own)
    const poll = new Poll(this.#state, files, cursor !== undefined)
    for (const writer of idle?.sharedWriters ?? []) poll.present.add(writer)
    await this.#texts.plan(poll, rotations, !cursor && poll.state.stage === 'new')
    this.#blocks.plan(poll)
    return poll
  }

  /** Returns whether another poll is due at once. */
  async *#stepsOfPoll(isFirst: boolean): AsyncGenerator<FollowStep, boolean> {
    const cursor = this.#cursor
    const [startedAt, clock] = [performance.now(), Date.now()]
    const isStart = isFirst && !cursor
    const poll = await this.#steadyPoll(isStart)
    const last = isStart ? this.#last() : Infinity
    const { state } = poll
    const isNew = state.paths.length === 0
    if (isFirst && cursor) this.#checkPaths(cursor, poll)
    if (state.stage === 'new') state.stage = 'started'
    this.#report(poll, isFirst, last)
    if (last < Infinity) yield await this.#startWithLast(poll, last)
    const opening = this.#stepTo(poll, isFirst)
    if (opening && isNew) {
      // Where it starts is settled now, or a kill would let a relative time move on.
      cursor?.advanceTo(opening.reached)
      await cursor?.save()
    }
    this.#costs = [this.#costs[1], performance.now() - startedAt]
    if (opening) yield opening
    const hasNews = poll.unread.size > 0 || state.stage !== 'current'
    const isAllRead = hasNews ? yield* this.#stepsOfReading(poll) : true
    if (isAllRead && poll.isClear) this.#setIdleFilesAside(poll)
    const { isBehind, isBlind, files } = poll
    if (this.#query.aggregate?.onTime) {
      const isWhole = isAllRead && !isBlind && (files.length > 0 || this.#idle !== undefined)
      yield { ...this.#step({ runs: [], changes: [] }), poll: { startedAt: clock, isBehind, isWhole } }
    }
    return isBehind
  }

  #checkPaths(cursor: Cursor, poll: Poll): void {
    const { onNote, recursive } = this.#query
    const { scope, note } = cursor.scopeFor(this.#paths, recursive === true, poll.present)
    if (note) onNote?.(note)
    poll.state.paths = scope
    for (const { message, code, path } of this.#waits ? this.#missingPaths() : [])
      onNote?.(new PygmyLogError(code, `${message}; waiting for it`, { path }))
  }

  /** Gives the last of what is unread, and counts all of it as passed. */
  async #startWithLast(poll: Poll, count: number): Promise<FollowStep> {
    this.#isReadingLast = true
    const runs = await readLastRecords(this.#scan, poll.unreadFiles(), count)
    this.#isReadingLast = false
    for (const { pass } of poll.unread.values()) pass(poll.state)
    poll.unread.clear()
    return this.#step({ runs, changes: [] })
  }

  /** Returns whether all that the poll found was read. */
  async *#stepsOfReading(poll: Poll): AsyncGenerator<FollowStep, boolean> {
    const reading = readUnread(this.#scan, poll)
    let isAllRead: boolean
    try {
      let next = await reading.next()
      for (; !next.done; next = await reading.next()) {
        this.#given = ''
        if (this.#withheld) yield this.#step({ runs: [], changes: [this.#withheld] })
        this.#withheld = undefined
        yield this.#step(next.value)
      }
      isAllRead = next.value
      if (isAllRead && poll.isClear) poll.state.stage = 'current'
    } finally {
      await reading.return(false)
    }
    const levelError = this.#waits ? undefined : this.#scan.diagnostics.levelError()
    if (levelError) throw levelError
    const closing = this.#stepTo(poll)
    if (closing) yield closing
    return isAllRead
  }

  #setIdleFilesAside(poll: Poll): void {
    if (this.#idle || !this.#waits || this.#paths.some(isRemote)) return
    this.#idle = IdleFiles.after(poll)
    if (!this.#idle) return
    this.#state = this.#idle.remainder
    this.#given = ''
  }

  /** `last` is how many of the poll's records are wanted. */
  #report(poll: Poll, isFirst: boolean, last: number): void {
    const { state } = poll
    this.#unfinished = poll.unfinished
    this.#earlierFailures = this.#failures
    this.#failures = new Set()
    for (const { damage, path } of poll.obstacles) this.#tell(damageError(damage, path))
    const told = new Set(state.damage)
    const kept = new Set(state.damage.filter((key) => poll.isBlind || poll.present.has(key.split(' ')[0])))
    for (const [key, { damage, path }] of poll.damage) {
      // The end of a file that is being written looks cut.
      if (damage.isShort && !(isFirst && this.#cursor) && !told.has(key)) continue
      if (!told.has(key) && (last > 0 || mayClearUp(damage))) tellOfDamage(this.#query, damage, path)
      kept.add(key)
    }
    state.damage = [...kept]
    for (const note of poll.notes) this.#query.onNote?.(note)
    // Without a saved cursor, nothing was expected of the time before the start.
    if (this.#cursor || !isFirst) for (const gap of poll.gaps) this.#query.onDamage(gap)
  }

  /** Takes on the poll's state. Gives the step that brings a saved cursor there, unless it will be there already. */
  #stepTo(poll: Poll, isStart: boolean = false): FollowStep | undefined {
    const shared = this.#idle?.sharedWriters ?? new Set<string>()
    this.#state = compactState(poll.state, poll.files, shared, poll.isBlind ? undefined : poll.present)
    if (!this.#cursor) return undefined
    const json = stateToJson(this.#state)
    const idle = this.#idle?.entries
    const change = (): CursorState => ({ ...stateFromJson(json), idle })
    // A level that means nothing matches nothing, and must not move the cursor.
    this.#withheld = !isStart && this.#scan.diagnostics.levelError() ? change : undefined
    if (json === this.#given || this.#withheld) return undefined
    this.#given = json
    return this.#step({ runs: [], changes: [change] })
  }

  /** A reading that was cancelled runs on for a moment, and by then the cursor may serve another. */
  #step(delivery: Delivery): FollowStep {
    this.#query.signal?.throwIfAborted()
    return this.#cursor?.step(delivery) ?? { runs: delivery.runs, reached: { serial: 0 } }
  }
}
