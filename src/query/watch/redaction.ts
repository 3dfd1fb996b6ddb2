// Redacts the text of findings. The logs are judged as they are, which is several times as fast as redacting them all.

import { parseJson, stringifyJson } from '../../record/json.js'
import type { RedactionRules } from '../../record/profile.js'
import { REDACTED } from '../../redaction/marks.js'
import { Redactor } from '../../redaction/redactor.js'
import type { Finding } from './finding.js'

const MAX_LINE_LENGTH = 200
const MAX_MESSAGE_LINES = 4
const MAX_FRAMES = 5
const FRAME = /^\s+at /

function clipped(line: string): string {
  return line.length > MAX_LINE_LENGTH ? `${line.slice(0, MAX_LINE_LENGTH - 1)}…` : line
}

/** The start of an error's message, and the top of its stack. */
export function topOfStack(text: string): string {
  const lines = text.split(/\r?\n/).filter((line) => line.trim() !== '')
  const firstFrame = lines.findIndex((line) => FRAME.test(line))
  const frames = firstFrame < 0 ? [] : lines.splice(firstFrame)
  return [...lines.slice(0, MAX_MESSAGE_LINES), ...frames.slice(0, MAX_FRAMES)].map(clipped).join('\n')
}

export class AlertRedactor {
  readonly rules: RedactionRules

  constructor(rules: RedactionRules) {
    this.rules = rules
  }

  /** The same value if it holds no secret. It is searched under its field's name, which may be what gives it away. */
  inValue(field: string, value: unknown): unknown {
    if (value === undefined) return undefined
    const steps = field.split('.')
    const opening = steps.map((step) => `{${JSON.stringify(step)}:`).join('')
    const record = `${opening}${stringifyJson(value)}${'}'.repeat(steps.length)}`
    const redacted = new Redactor(this.rules, { onUnsearchable: () => '' }).inText(record)
    if (redacted === record) return value
    return redacted.startsWith(opening) ? parseJson(redacted.slice(opening.length, -steps.length)) : REDACTED
  }

  inText(text: string): string {
    return this.inValue('msg', text) as string
  }

  /** Its queries stay as they are until it is sent, since the evidence is found with them. */
  inFinding(finding: Finding): Finding {
    const { title, example } = finding
    const safeExample = example && this.inText(example)
    // A problem's title is its message with values masked, which may leave a part of a secret that is no longer found.
    const safeTitle = safeExample === example ? this.inText(title) : topOfStack(String(safeExample)).split('\n')[0]
    return {
      ...finding,
      title: clipped(safeTitle),
      example: safeExample && topOfStack(safeExample),
    }
  }
}
