// Logs whose lines are not their records. They are kept and printed as they are, but no query about records is answered.

import { type Batch, textAt } from '../base/batch.js'
import { openBlock, openRecords, type Records } from '../format/blocks/open-block.js'
import { type Damage, damageFrom } from '../format/damage.js'
import { withoutLeadingNulsOrBom } from '../record/read-line.js'
import { originOfBlock } from '../storage/position.js'
import { SegmentReader } from '../storage/read-segment.js'
import { countOf, isDamage, type RowGroup } from '../storage/row-groups.js'
import type { BlockSegment, ListedFile, Segment } from '../storage/segments.js'
import type { Query } from './query.js'
import { everyRowOf } from './row-sets.js'

interface ForeignForm {
  cause: string
  /** The command that gives a record a line. */
  remedy: string
  opening: RegExp
  /** What every line is like, so that a log which only starts with such a dump is still read. */
  line: RegExp
}

/** A dump in the middle of a log is seldom this long. */
const CONVINCING_LINES = 1000
const OPENING_LINES = 3
const OPENING_CHARACTERS = 64 * 1024
const INDENTED_JSON_LINE = /^([[\]{},\s]*$|\s+["\d[\]{}tfn-])/
const ARRAY_LINE = /^([[\],\s]*$|[[,\s]*\{.*\}\s*[,\]]\s*$|[,\s]+\{)/s
const LAST_ELEMENT = /^\[?\{.*\}\s*$/s
const USUAL_OUTLINE = /^\{(?!"resourceLogs")[^\r]*\}\r?\n$/
const OTLP_RECORDS = '.resourceLogs[].scopeLogs[].logRecords[]'
const OTLP_FIELDS = '{time: (.timeUnixNano[:13] | tonumber), level: .severityText, msg: .body.stringValue, attributes}'

const OTLP: ForeignForm = {
  cause: 'it holds OTLP envelopes, each with many records',
  remedy: `jq -c '${OTLP_RECORDS} | ${OTLP_FIELDS}'`,
  opening: /^\s*\{\s*"resourceLogs"\s*:/,
  line: new RegExp(`^\\{\\s*"resource(Logs|Spans|Metrics)"|${INDENTED_JSON_LINE.source}`),
}
const JSON_ARRAY: ForeignForm = {
  cause: 'it is a JSON array, not a record a line',
  remedy: "jq -c '.[]'",
  opening: /^\s*\[\s*\{\s*"/,
  line: new RegExp(`${ARRAY_LINE.source}|${INDENTED_JSON_LINE.source}`, 's'),
}
const INDENTED_JSON: ForeignForm = {
  cause: 'it is indented JSON, not a record a line',
  remedy: 'jq -c .',
  opening: /^\s*\{[ \t]*\r?\n\s+"/,
  line: INDENTED_JSON_LINE,
}
const CR_ONLY: ForeignForm = {
  cause: 'its lines end with CR alone',
  remedy: "tr '\\r' '\\n'",
  opening: /^[^\r\n]+\r[^\n]+$|^\{[^\r\n]+\}\r\{/,
  line: /\r[^\r\n]/,
}
const FOREIGN_FORMS = [OTLP, JSON_ARRAY, INDENTED_JSON, CR_ONLY]

function lineAt(batch: Batch, index: number): string {
  return withoutLeadingNulsOrBom(textAt(batch, index))
}

function fits({ line }: ForeignForm, batch: Batch): boolean {
  const count = batch.ends.length
  for (let index = 0; index < count; index++) {
    const text = lineAt(batch, index)
    const closesArray = index + 1 < count && LAST_ELEMENT.test(text) && /^\]\s*$/.test(lineAt(batch, index + 1))
    if (!closesArray && !line.test(text)) return false
  }
  return true
}

function startsLog({ origin }: RowGroup): boolean {
  return origin.row === 0 && (origin.countsBytes || origin.sequence === 0)
}

/** Reads segments for one query, with a refusal in place of the row groups of such logs. */
export class ScreeningReader extends SegmentReader {
  /** By writer. */
  readonly #found = new Map<string, ForeignForm>()
  readonly #use: Query['fieldUse']

  constructor(listAgain: () => Promise<ListedFile[]>, use: Query['fieldUse']) {
    super(listAgain)
    this.#use = use
  }

  override async *read(segment: Segment): AsyncGenerator<RowGroup | Damage> {
    for await (const found of super.read(segment)) {
      if (isDamage(found) || !this.#use) yield found
      else yield* this.#screen(found)
    }
  }

  /** Whether a block could be refused, so that it must be read here before anything is said of its records. */
  mayRefuse({ frame: { summary } }: BlockSegment): boolean {
    return summary.sequence === 0 || this.#found.has(originOfBlock(summary).writer)
  }

  *#screen(rowGroup: RowGroup): Generator<RowGroup | Damage> {
    const form = this.#formOf(rowGroup)
    const { writer } = rowGroup.origin
    if (form && (startsLog(rowGroup) || !this.#found.has(writer))) {
      this.#found.set(writer, form)
      const reason = `${form.cause}; use: pygmylog cat FILE | ${form.remedy} | pygmylog ...`
      yield { type: 'damage', offset: rowGroup.offset, reason, code: 'PYGMYLOG_NOT_A_LOG' }
    }
    if (!form || this.#use === 'display') yield rowGroup
  }

  #formOf(rowGroup: RowGroup): ForeignForm | undefined {
    const { origin, content } = rowGroup
    const known = this.#found.get(origin.writer)
    const isStart = startsLog(rowGroup)
    if (countOf(rowGroup) === 0) return undefined
    if (!known && !isStart && !('batch' in content && countOf(rowGroup) >= CONVINCING_LINES)) return undefined
    if (isStart && !known) return formOfStart(rowGroup)
    const batch = 'batch' in content ? content.batch : unlessDamaged(rowGroup, () => suspectRecords(rowGroup)?.build())
    return batch && (known ? [known] : [INDENTED_JSON, JSON_ARRAY]).find((form) => fits(form, batch))
  }
}

/** The form that a log's first lines show, if all the row group's lines fit it. Only then are those decoded. */
function formOfStart(rowGroup: RowGroup): ForeignForm | undefined {
  return unlessDamaged(rowGroup, () => {
    const records = suspectRecords(rowGroup)
    if (!records) return undefined
    const first = records.build(everyRowOf(Math.min(records.count, OPENING_LINES)))
    const opening = Array.from(first.ends, (_, index) => lineAt(first, index).slice(0, OPENING_CHARACTERS)).join('')
    return FOREIGN_FORMS.find((form) => form.opening.test(opening) && fits(form, records.build()))
  })
}

/** Decoding costs more than most queries do, so a block that starts with a usual JSON line is passed over. */
function suspectRecords({ content }: RowGroup): Records | undefined {
  if ('batch' in content) return openRecords(content)
  const block = openBlock(content.summary, content.body)
  return USUAL_OUTLINE.test(block.firstOutline() ?? '') ? undefined : block
}

function unlessDamaged<Result>({ offset }: RowGroup, look: () => Result): Result | undefined {
  try {
    return look()
  } catch (error) {
    // The scan that follows reports the damage.
    damageFrom(error, offset)
    return undefined
  }
}
