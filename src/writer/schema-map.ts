// Applies the declared schema to each record's bytes: checks the types, and cuts what is not declared.

import { lineEnd } from '../base/batch.js'
import { PygmyLogError } from '../base/errors.js'
import { plural, show } from '../base/text.js'
import type { Entry } from '../format/journal.js'
import { parseJson } from '../record/json.js'
import { OPEN_BRACE, QUOTE } from '../record/json-grammar.js'
import {
  FAIL,
  isFlatList,
  isOpener,
  type MemberVisitor,
  skipAnyValue,
  skipLead,
  walkObject,
  walkRecord,
} from '../record/json-syntax.js'
import { hasManyValues } from '../record/outline.js'
import { type DeclaredField, ownFields, pathOf } from '../record/profile.js'
import { fitsField } from '../schema/fit.js'
import type { Settings } from './options/settings.js'

/** An object that is being walked. */
interface Members {
  /** In latin1, so that every byte survives. */
  kept: string[]
  isCut: boolean
}

/** The logger's own object, which is its error, is kept whole only while the schema names neither it nor a part. */
function isNarrowed({ name, type }: DeclaredField, declared: DeclaredField[]): boolean {
  return type === 'object' && declared.some((field) => `${pathOf(field)}.`.startsWith(`${name}.`))
}

export class SchemaMap {
  readonly #declared = new Map<string, DeclaredField[]>()
  /** The paths of objects with declared fields inside. */
  readonly #parents = new Set<string>()
  /** The user's fields that have had no misfit yet. Each warns once. */
  readonly #unwarned: Set<DeclaredField>
  readonly #drops: boolean
  readonly #warn: (error: PygmyLogError) => void
  #dropped = { record: 0, value: 0 }

  constructor({ profile, dropsUndeclared }: Settings, warn: (error: PygmyLogError) => void) {
    this.#drops = dropsUndeclared
    this.#warn = warn
    this.#unwarned = new Set(profile.fields)
    const sources = profile.source ? [profile.source] : ['pino', 'winston']
    const own = sources.flatMap((source) => ownFields({ ...profile, source, fields: [] }))
    for (const field of [...profile.fields, ...own.filter((field) => !isNarrowed(field, profile.fields))]) {
      const path = pathOf(field)
      this.#declared.set(path, [...(this.#declared.get(path) ?? []), field])
      for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1))
        this.#parents.add(path.slice(0, dot))
    }
  }

  /** What to store of an entry. */
  apply(entry: Entry): Entry | undefined {
    if (!this.#drops && this.#unwarned.size === 0) return entry
    const data = typeof entry.text === 'string' ? Buffer.from(entry.text) : entry.text
    const kept: Buffer[] = []
    for (let start = 0, end = 0; start < data.length; start = end) {
      end = entry.stamp ? data.length : lineEnd(data, start)
      const record = this.#mapRecord(data, start, end)
      if (record) kept.push(record)
    }
    if (!this.#drops) return entry
    const text = Buffer.concat(kept)
    return kept.length > 0 ? { text, bytes: text.length, records: kept.length, stamp: entry.stamp } : undefined
  }

  /** Warns of the totals, where they are more than the first warnings told. */
  reportTotals(): void {
    const { record, value } = this.#dropped
    if (record > 1 || value > 1) {
      const records = `${plural(record, 'record')} that were not JSON objects`
      this.#warnOfDrop(`${records} and ${plural(value, 'value')} that were not scalars`)
    }
    this.#dropped = { record: 0, value: 0 }
  }

  #mapRecord(data: Buffer, start: number, end: number): Buffer | undefined {
    const members: Members = { kept: [], isCut: false }
    const isObject = walkRecord(data, start, end, this.#visitor(data, end, '', 1, members))
    if (!this.#drops) return undefined
    if (!isObject) return this.#countDrop('record', 'a record that is not a JSON object')
    if (!members.isCut) return data.subarray(start, end)
    const before = data.toString('latin1', start, skipLead(data, start, end))
    return Buffer.from(
      `${before}{${members.kept}${data.toString('latin1', data.lastIndexOf('}', end - 1), end)}`,
      'latin1',
    )
  }

  #visitor(data: Buffer, end: number, prefix: string, depth: number, members: Members): MemberVisitor {
    return (keyStart: number, keyEnd: number, valueStart: number): number => {
      const key = data.toString('utf8', keyStart + 1, keyEnd - 1)
      const path = prefix + (key.includes('\\') ? JSON.parse(`"${key}"`) : key)
      const fields = this.#declared.get(path)
      const inner: Members | undefined =
        data[valueStart] === OPEN_BRACE && this.#parents.has(path) ? { kept: [], isCut: false } : undefined
      const valueEnd = inner
        ? walkObject(data, valueStart, end, depth, this.#visitor(data, end, `${path}.`, depth + 1, inner))
        : skipAnyValue(data, valueStart, end)
      if (valueEnd === FAIL) return FAIL
      const isWhole = fields !== undefined && this.#check(fields, data, valueStart, valueEnd)
      if (!this.#drops) return valueEnd
      if (isWhole || (inner && !inner.isCut)) members.kept.push(data.toString('latin1', keyStart, valueEnd))
      else {
        members.isCut = true
        if (inner?.kept.length) members.kept.push(`${data.toString('latin1', keyStart, valueStart)}{${inner.kept}}`)
        else if (fields) this.#countDrop('value', `an object or array in ${show(fields[0].name)}`)
      }
      return valueEnd
    }
  }

  /** Warns of a misfit, and says whether the value may be kept: a scalar field cannot smuggle an object in. */
  #check(fields: DeclaredField[], data: Buffer, start: number, end: number): boolean {
    const isScalar = !isOpener(data[start])
    const toCheck = fields.filter(
      (field) => this.#unwarned.has(field) && !(field.type === 'string' && data[start] === QUOTE),
    )
    if (toCheck.length === 0 && isScalar) return true
    const isFlat = isFlatList(data, start, end)
    const mayStay =
      isScalar || fields.some(({ type }) => type.startsWith('object') || (isFlat && type.endsWith('_arr')))
    if (toCheck.length === 0) return mayStay
    const text = data.toString('utf8', start, end)
    // Of a value that holds a great deal, only the kind is checked.
    const emptied = data[start] === OPEN_BRACE ? {} : isFlat ? [] : [[]]
    const value = isScalar || !hasManyValues(text) ? parseJson(text) : emptied
    for (const field of toCheck) {
      if (fitsField(value, field) || (this.#drops && !mayStay)) continue
      this.#unwarned.delete(field)
      const misfit = `field ${show(field.name)}: ${show(value)} does not fit the type ${field.type}`
      const message = `${misfit}. Such values are kept as logged, and \`pygmylog info\` counts them`
      this.#warn(new PygmyLogError('PYGMYLOG_INVALID_VALUE', message))
    }
    return mayStay
  }

  #countDrop(kind: 'record' | 'value', what: string): undefined {
    if (this.#dropped[kind]++ === 0) this.#warnOfDrop(what)
  }

  #warnOfDrop(what: string): void {
    this.#warn(new PygmyLogError('PYGMYLOG_DROPPED', `undeclared: 'drop' left out ${what}`))
  }
}
