// The API under the front ends, for what the package does not export: positions, pages, totals and files.
import { expect } from 'vitest'
import { internal } from './index.mjs'

export const { LogReader } = internal('api/reader')

/** `logs` is some paths, or a LogReader. Damage fails the test, unless `options` listens for it. */
export function prepare(logs, options = {}) {
  const reader = logs instanceof LogReader ? logs : new LogReader(logs)
  return reader.prepare({ onDamage: (error) => expect.fail(error.message), ...options })
}
