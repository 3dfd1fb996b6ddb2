// What passes between the page and the server. Each answer is some lines of JSON, and each line is an `AnswerLine`.

import type * as Shown from '../api/browsing/shown.js'

export const TOKEN_HEADER = 'authorization'

export interface Notice {
  message: string
  /** Records are missing from the answer. */
  isDamage: boolean
}

export interface Problem {
  message: string
  /** For a syntax error, its place in the query. */
  index?: number
}

export interface AnswerLine<Result = unknown> {
  result?: Result
  /** From 0 to 1. */
  progress?: number
  notice?: Notice
  error?: Problem
  /** An answer without this was cut short. */
  isEnd?: true
}

export interface About {
  /** The paths and flags that a command needs to read the same logs. Undefined for a pipe. */
  commandArguments: string[] | undefined
  title: string
  canFollow: boolean
  /** How much of a pipe is kept. */
  spoolCap?: string
  /** Whether every pipe has ended. */
  hasInputEnded?: boolean
}

/** The result at each path under `/api/`. */
export interface Answers {
  about: About
  check: true
  sources: Shown.Sources
  records: Shown.RecordPage
  live: Shown.Arrivals
  histogram: Shown.Histogram
  fields: Shown.FieldSample
  field: Shown.FieldDetail
  patterns: Shown.ShownPatterns
  explain: Shown.ShownExplanation
  /** Of the download with the same `receipt`. */
  receipt: Notice[]
}
