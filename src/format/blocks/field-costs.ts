// What each field of a block costs to store.

import { COLUMN_CONTEXT, TEXT_COLUMN } from '../../codec/boundary.js'
import type { ColumnReader } from '../../codec/column-reader.js'
import { isPrefixedShape, isTextShape, isWrappedShape, type Shape, skeletonOf } from '../../codec/shapes.js'
import { type JsonObject, parseRecord } from '../../record/json.js'
import { leavesOf } from '../../record/paths.js'
import type { Section } from './messages.js'
import { SECTION_KINDS, type SectionName } from './sections.js'

const MAX_DESCRIBED_TEMPLATES = 8

export interface Cost {
  field: string
  bytes: number
  encoding: string
}

/** With a wrapped record's keys under the key that wraps it. */
function openedSkeletonOf(shape: Shape): JsonObject {
  const skeleton = skeletonOf(shape)
  if (!isWrappedShape(shape)) return skeleton
  const opened = (value: unknown): unknown => (typeof value === 'string' && parseRecord(value)) || value
  return Object.fromEntries(Object.entries(skeleton).map(([key, value]) => [key, opened(value)]))
}

function columnNames({ shapes }: ColumnReader): string[] {
  const names: string[] = []
  names[TEXT_COLUMN] = shapes.some(isPrefixedShape) ? '(prefixes and text lines)' : '(text lines)'
  for (const shape of shapes) {
    if ((isTextShape(shape) && !isPrefixedShape(shape)) || shape.columns.every((column) => names[column])) continue
    for (const [path, slot] of leavesOf(openedSkeletonOf(shape)))
      if (typeof slot !== 'object') names[shape.columns[Number(slot)]] = path
  }
  return names
}

function encodingOf(reader: ColumnReader, column: number, names: string[]): string {
  const { entries, templates, references, context } = reader.directory.columns[column]
  const holes = [...new Set(reader.holeKinds(column).map(({ name }) => name))]
  const withHoles = templates > MAX_DESCRIBED_TEMPLATES ? 'templates' : holes.join(' + ')
  const values = holes.length === 0 ? 'dictionary' : withHoles
  if (references.length > 0)
    return `${entries === 1 ? 'copy of' : `${values} with`} ${names[references[0]] ?? 'another field'}`
  if (entries === 1) return 'constant'
  return context >= COLUMN_CONTEXT
    ? `${values}, predicted by ${names[context - COLUMN_CONTEXT] ?? 'another field'}`
    : values
}

/** Sections are compressed whole, so each column is charged its share of them by length. */
export function shareCosts(sections: Section[], reader: ColumnReader | undefined): Cost[] {
  const total = sections.reduce((sum, { storedBytes }) => sum + storedBytes, 0)
  if (!reader) return [{ field: '(whole lines)', bytes: total, encoding: 'compressed text' }]
  const share = (name: SectionName, bytes: number): number => {
    const section = sections.find(({ kind }) => kind === SECTION_KINDS[name])
    return section?.rawBytes ? (bytes * section.storedBytes) / section.rawBytes : 0
  }
  const names = columnNames(reader)
  const costs = reader.directory.columns.flatMap(
    ({ entries, textSection, textBytes, poolBytes, entryBytes, idBytes }, column): Cost[] => {
      const bytes = share(textSection, textBytes) + share('pool', poolBytes) + share('coded', entryBytes + idBytes)
      return entries > 0
        ? [{ field: names[column] ?? '(repeated keys)', bytes, encoding: encodingOf(reader, column, names) }]
        : []
    },
  )
  return [
    ...costs,
    {
      field: '(keys and structure)',
      bytes: total - costs.reduce((sum, { bytes }) => sum + bytes, 0),
      encoding: 'shapes',
    },
  ]
}
