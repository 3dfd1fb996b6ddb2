// The logs as services, each with the step that is being counted and what has been learnt of its past.

import { DAY, MINUTE } from '../../base/units.js'
import type { NoteListener } from '../notes.js'
import type { RequestCounts } from './ended-requests.js'
import type { Finding } from './finding.js'
import {
  type Counts,
  ERROR_RATE,
  emptyFaults,
  emptyLatency,
  Fault,
  faultIndicators,
  type Indicator,
  Latency,
  latencyIndicators,
} from './indicators.js'
import { STEP_MS } from './readings.js'
import { RouteSpeeds, type UsualSpeeds } from './route-speeds.js'
import { isSilent, judgeSilence, newSilenceState, noteActivity, type SilenceState } from './silence.js'
import { addCounts } from './spike-test.js'
import { judgeSpike, newSpikeState, type SpikeState, startAfresh } from './spikes.js'

const FORGOTTEN_MS = 30 * DAY
/** At the first start, errors that have been coming for this long are taken for the service's usual ones. */
const BACKGROUND_MS = 20 * MINUTE

interface StepCounts {
  faults: Counts
  latency: Counts
}

export interface ServiceState {
  /** The counts of the step that has not ended yet. */
  open?: StepCounts
  /** When the last step with records ended. */
  countedUntil?: number
  faults: SpikeState
  latency: SpikeState
  speeds: UsualSpeeds
  /** Absent while no record has had a time. */
  silence?: SilenceState
}

export class Services {
  readonly #bySource: Map<string, ServiceState>
  readonly #speeds = new WeakMap<ServiceState, RouteSpeeds>()

  constructor(bySource: Map<string, ServiceState>) {
    this.#bySource = bySource
  }

  #of(source: string): ServiceState {
    const service = this.#bySource.get(source) ?? {
      faults: newSpikeState(),
      latency: newSpikeState(),
      speeds: new Map(),
    }
    this.#bySource.set(source, service)
    return service
  }

  #speedsOf(service: ServiceState): RouteSpeeds {
    if (!this.#speeds.has(service)) this.#speeds.set(service, new RouteSpeeds(service.speeds))
    return this.#speeds.get(service) as RouteSpeeds
  }

  #openStep(source: string): StepCounts {
    const service = this.#of(source)
    service.open ??= { faults: emptyFaults(), latency: emptyLatency() }
    return service.open
  }

  addActivity(source: string, first: number, last: number): void {
    const service = this.#of(source)
    service.silence ??= newSilenceState(first)
    noteActivity(service.silence, first, last)
  }

  /** Its silence is not judged until it has a record with a true time again. */
  muteSilence(source: string): void {
    const { silence } = this.#of(source)
    if (silence) silence.isMuted = true
  }

  addFaults(source: string, fault: Fault, count: number): void {
    this.#openStep(source).faults[fault] += count
  }

  addRequests(source: string, { faults, durations }: RequestCounts): void {
    const open = this.#openStep(source)
    addCounts(open.faults, faults)
    this.#speedsOf(this.#of(source)).count(durations, open.latency)
  }

  /** Ends the step that is being counted. */
  *findSpikes(start: number, now: number): Generator<Finding | undefined> {
    for (const [source, service] of this.#bySource) {
      // A log that has only errors is empty when they stop.
      if (service.faults.spike?.indicator === ERROR_RATE) this.#openStep(source)
      const { open, countedUntil = start } = service
      if (!open) continue
      service.open = undefined
      service.countedUntil = start + STEP_MS
      open.faults[Fault.elapsedMs] = Math.max(STEP_MS, service.countedUntil - countedUntil)
      yield judgeSpike(service.faults, { start, counts: open.faults }, faultIndicators, source, now)
      const speeds = this.#speedsOf(service)
      const indicators = (): Indicator[] => latencyIndicators((slowness) => speeds.worstRoute(slowness))
      if (open.latency[Latency.timed] > 0)
        yield judgeSpike(service.latency, { start, counts: open.latency }, indicators, source, now)
      speeds.endStep(!service.latency.spike)
    }
  }

  *findSilences(now: number): Generator<Finding | undefined> {
    for (const [source, { silence }] of this.#bySource) {
      if (silence) yield judgeSilence(silence, source, now)
      if (silence && now - silence.last > FORGOTTEN_MS) this.#bySource.delete(source)
    }
  }

  /** Ends the learning of a first start. */
  start(now: number, onNote?: NoteListener): void {
    for (const [source, service] of this.#bySource) {
      const { spike } = service.faults
      startAfresh(service.faults, spike?.indicator === ERROR_RATE && now - spike.since > BACKGROUND_MS)
      startAfresh(service.latency)
      service.open = undefined
      if (!service.silence || service.silence.isMuted || !isSilent(service.silence, now)) continue
      service.silence.isMuted = true
      onNote?.({ kind: 'silent-already', source })
    }
  }
}
