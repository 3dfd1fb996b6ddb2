import { ByteList } from '../../bytes.js'
import { chooseContexts, chooseNaming } from './choose-contexts.js'
import { chooseReferences } from './choose-references.js'
import { type ContextSource, contextsFor, type IdColumn } from './contexts.js'
import { Dictionary, type Spans } from './dictionary.js'
import { type ColumnEntry, MAX_HEAD_TEXT, writeDirectory } from './directory.js'
import { writeEntries } from './entries.js'
import { afterPrevious, BY_NUMBER, codeIds } from './ids.js'
import { type Coder, RangeEncoder } from './range-coder.js'
import { replaceReferences } from './references.js'
import type { Scanner } from './scanner.js'
import type { Column } from './shapes.js'
import { makeTemplates, type Templated } from './templates.js'

/** The four sections of a block in columns, before compression. */
export interface ColumnSections {
  head: Buffer
  text: Buffer
  pool: Buffer
  coded: Buffer
}

/** With fewer entries than this, a series has no time to learn. */
const MIN_TEMPLATED_ENTRIES = 12

function templatesFor(entries: Spans): Templated {
  return makeTemplates(entries, entries.size >= MIN_TEMPLATED_ENTRIES)
}

/** Yields between columns, so that a caller on the app's thread can pause. */
export function* encodeColumns(scanned: Scanner, independent: Set<number>): Generator<undefined, ColumnSections> {
  const { shapes, shapeIds } = scanned
  const columns = Array.from({ length: scanned.columnCount }, (_, index) => scanned.column(index))
  const references = yield* chooseReferences(scanned, columns, independent)
  const forms: Column[] = []
  for (const [index, column] of columns.entries()) {
    const referenced = references[index].map((other) => columns[other])
    forms.push(referenced.length > 0 ? replaceReferences(column, referenced) : column)
    yield
  }
  const idColumns = forms.map(({ rows, ids, values }): IdColumn => ({ rows, ids, entries: values.size }))
  const source: ContextSource = { shapeIds, shapeCount: shapes.length, idColumn: (index) => idColumns[index] }
  const chosen = yield* chooseContexts(idColumns, source, independent)

  const coded = new ByteList(1 << 16)
  const code = (write: (coder: Coder) => void): number => {
    const coder = new RangeEncoder(coded)
    write(coder)
    return coder.finish()
  }
  const pool = new Dictionary(new ByteList())
  const [headText, text] = [new ByteList(), new ByteList()]
  const shapeIdBytes = code((coder) => codeIds(coder, shapeIds, shapes.length, afterPrevious(shapes.length), BY_NUMBER))
  const entries: ColumnEntry[] = []
  for (const [index, { rows, ids, values }] of forms.entries()) {
    const templated = templatesFor(values)
    const textBytes = templated.text.length
    ;(textBytes > MAX_HEAD_TEXT ? text : headText).pushBytes(templated.text.contents())
    yield
    const poolStart = pool.source.length
    const entryBytes = code((coder) => writeEntries(coder, values.source.bytes, templated, pool))
    const context = chosen[index]
    const contexts = values.size > 1 ? contextsFor(context, rows, values.size, source) : afterPrevious(1)
    const naming = chooseNaming(ids, values.size, contexts)
    const idBytes = code((coder) => codeIds(coder, ids, values.size, contexts, naming))
    const sizes = { textBytes, poolBytes: pool.source.length - poolStart, entryBytes, idBytes }
    entries.push({
      entries: values.size,
      templates: templated.count,
      context,
      naming,
      references: references[index],
      ...sizes,
    })
    yield
  }
  const head = writeDirectory({ shapes, shapeIdBytes, columns: entries, text: headText.contents() })
  return { head, text: text.contents(), pool: pool.source.contents(), coded: coded.contents() }
}
