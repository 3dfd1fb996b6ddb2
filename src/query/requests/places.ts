// Finds one fact under whichever of its many names a record has it. Only the values of the wanted rows are parsed.

import { idsThrough, mapVector, TypedVector, type Vector } from '../../format/blocks/vector.js'
import type { LineSources } from '../../record/inheritance.js'
import type { Profile } from '../../record/profile.js'
import type { RowGroup } from '../../storage/row-groups.js'

/** The records that are read. A DataChunk has it all. */
export interface RequestInputs {
  readonly count: number
  readonly profile: Profile
  readonly times: Float64Array
  readonly sources: LineSources
  readonly rowGroup: RowGroup | undefined
  /** The id of whoever wrote them, as in a position. */
  readonly writer: string
  /** The first step of each path that some record has. */
  readonly firstSteps: ReadonlySet<string>
  /** Any field, computed or not. */
  field(name: string): Vector | undefined
  /** The value that the records themselves have at a path. */
  ownField(path: string): Vector | undefined
  /** Whether each record has the path. Undefined unless that can be told with no value decoded. */
  presence(path: string): Vector | undefined
}

/** Undefined for a value that is not such a fact. */
export type Convert = (value: unknown) => unknown

/** Some names of a fact that are read in one way. */
export interface Place {
  paths: string[]
  /** How far a value from here is trusted. */
  rank: number
  convert: Convert
  /** A name that may mean anything counts only in a record that has such a value too. */
  beside?: Pick<Place, 'paths' | 'convert'>
}

/** A value for each of some rows, in their order. Two of its values may be equal. */
export interface RankedVector extends Vector {
  /** For each value. */
  ranks: number[]
}

export interface Candidate extends Pick<Place, 'rank' | 'convert'> {
  vector: Vector
}

/** Where express-winston, winston's `metadata` format and OpenTelemetry put a record's fields. */
const ENVELOPES = ['meta', 'metadata', 'attributes', 'resource']
const UNCONVERTED = -2

/** Those of the paths that some record may have, and the same paths in each envelope that one has. */
export function withEnvelopes({ firstSteps }: RequestInputs, paths: string[]): string[] {
  const inEnvelopes = ENVELOPES.filter((key) => firstSteps.has(key)).flatMap((key) =>
    paths.map((path) => `${key}.${path}`),
  )
  return [...paths.filter((path) => firstSteps.has(path.split('.', 1)[0])), ...inEnvelopes]
}

/** The fields that the records have at these paths. */
export function fieldsAt(chunk: RequestInputs, paths: string[]): Vector[] {
  return withEnvelopes(chunk, paths).flatMap((path) => chunk.ownField(path) ?? [])
}

export function withoutEnvelope(path: string): string {
  const [first] = path.split('.', 1)
  return ENVELOPES.includes(first) ? path.slice(first.length + 1) : path
}

/** The fields that a user has named for this one, which take the place of the usual names. */
export function aliasedFields(chunk: RequestInputs, name: string): Vector[] | undefined {
  return chunk.profile.aliases?.[name]?.flatMap((alias) => chunk.field(alias) ?? [])
}

export function candidatesAt(chunk: RequestInputs, places: Place[]): Candidate[] {
  return places.flatMap(({ paths, rank, convert, beside }) =>
    fieldsAt(chunk, paths).map((vector): Candidate => {
      if (!beside) return { vector, rank, convert }
      const others = fieldsAt(chunk, beside.paths).flatMap((other) => mapVector(other, beside.convert) ?? [])
      const ids = vector.ids.map((id, row) => (others.some((other) => other.ids[row] >= 0) ? id : -1))
      return { vector: { ids, values: vector.values }, rank, convert }
    }),
  )
}

/** Most blocks have a fact in one field. Where all its values will do, its ids stay as they are. */
function convertAll({ vector, rank, convert }: Candidate): RankedVector {
  const typed = TypedVector.of(vector)
  const places = new Int32Array(typed.size + 1).fill(-1)
  const values: unknown[] = []
  const known = new Map<unknown, number>()
  for (let id = 0; id < typed.size; id++) {
    const value = convert(typed.value(id))
    if (value === undefined) continue
    // Many URLs have one route, but numbers seldom become equal, and looking them up is slow.
    places[id + 1] = (typeof value === 'string' ? known.get(value) : undefined) ?? values.push(value) - 1
    if (typeof value === 'string') known.set(value, places[id + 1])
  }
  const ids = values.length === typed.size ? typed.ids : idsThrough(places, typed.ids)
  return { ids, values, ranks: new Array(values.length).fill(rank) }
}

function fillFrom({ ids, values, ranks }: RankedVector, rows: Int32Array, { vector, rank, convert }: Candidate): void {
  const typed = TypedVector.of(vector)
  const places = new Int32Array(typed.size).fill(UNCONVERTED)
  for (let index = 0; index < rows.length; index++) {
    const id = typed.ids[rows[index]]
    if (id < 0 || ids[index] >= 0) continue
    if (places[id] === UNCONVERTED) {
      const value = convert(typed.value(id))
      places[id] = value === undefined ? -1 : values.push(value) - 1
      if (value !== undefined) ranks.push(rank)
    }
    ids[index] = places[id]
  }
}

/**
 * For each of the rows, which must rise, the value of the first candidate that has one. Its ids must not be changed.
 */
export function firstValues(rows: Int32Array, candidates: Candidate[]): RankedVector {
  if (candidates.length === 1 && candidates[0].vector.ids.length === rows.length) return convertAll(candidates[0])
  const found = { ids: new Int32Array(rows.length).fill(-1), values: [], ranks: [] }
  for (const candidate of candidates) fillFrom(found, rows, candidate)
  return found
}

/** As `firstValues`, where all the fields are read alike. */
export function convertedValues(rows: Int32Array, vectors: (Vector | undefined)[], convert: Convert): RankedVector {
  return firstValues(
    rows,
    vectors.flatMap((vector) => (vector ? { vector, rank: 0, convert } : [])),
  )
}

/** The rows' values of some fields, as they are. Null counts as none. */
export function plainValues(rows: Int32Array, vectors: (Vector | undefined)[]): RankedVector {
  return convertedValues(rows, vectors, (value) => value ?? undefined)
}

/** What loggers and templates write where there is no value. */
const BLANKS = ['', '-', 'null', 'undefined', 'none', 'None', 'unknown', 'n/a', 'N/A']

/** A string or a number as text. A header is often a list of one. */
export function labelIn(value: unknown): string | undefined {
  if (typeof value === 'string') return BLANKS.includes(value) ? undefined : value
  if (Array.isArray(value)) return value.length === 1 && !Array.isArray(value[0]) ? labelIn(value[0]) : undefined
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : undefined
}
