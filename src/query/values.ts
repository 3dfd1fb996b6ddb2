import type { Profile } from '../record/profile.js'
import { type RecordOptions, recordDecoder } from '../stream/records.js'
import type { Run } from './runs.js'

/** Turns runs into the values that programs get. */
export class RunValues {
  readonly #options: RecordOptions
  readonly #makers = new WeakMap<Profile, ReturnType<typeof recordDecoder>>()

  constructor(options: RecordOptions) {
    this.#options = options
  }

  *of(runs: Run[]): Generator<unknown> {
    for (const { selected, from, to } of runs) {
      const { batch, profile } = selected
      const make = this.#makers.get(profile) ?? recordDecoder(profile, this.#options)
      this.#makers.set(profile, make)
      for (let index = from; index < to; index++) yield make(batch, index)
    }
  }
}
