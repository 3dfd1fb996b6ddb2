// Checks every checksum of some logs, and that every record decodes.

import type { PreparedQuery } from '../api/reader.js'
import type { PygmyLogError } from '../base/errors.js'
import { isJournalName } from '../storage/names.js'

export interface Verdict {
  path: string
  isPiped: boolean
  records: number
  isDamaged: boolean
  /** It has blocks that this Node cannot decode. */
  isUnsupported?: boolean
  /** For each wrong byte that reading repaired, the file or journal that holds it. */
  repairedIn: string[]
  /** The kind of log, if it is one that has no checksums. */
  unchecked?: 'format 1' | 'plain text'
}

export function verifyLogs(query: PreparedQuery, report: (verdict: Verdict) => Promise<void>): Promise<void> {
  let verdict: Verdict
  const onDamage = (error: PygmyLogError): void => {
    if (error.code === 'PYGMYLOG_UNSUPPORTED') verdict.isUnsupported = true
    else verdict.isDamaged = true
    query.settings.onDamage?.(error)
  }
  const onNote = (note: PygmyLogError): void => {
    if (note.code === 'PYGMYLOG_REPAIRED') verdict.repairedIn.push(note.path ?? verdict.path)
    query.settings.onNote?.(note)
  }
  return query.with({ keepsCopies: true, onDamage, onNote }).withFiles(async (files) => {
    for (const file of files) {
      verdict = {
        path: file.path,
        isPiped: file.storedBytes === undefined,
        records: 0,
        isDamaged: false,
        repairedIn: [],
      }
      await file.visit(({ rowGroup, chunk }) => {
        chunk.verify()
        verdict.records += chunk.count
        if (!rowGroup.id && !isJournalName(rowGroup.path))
          verdict.unchecked = rowGroup.profile.rowLayout ? 'format 1' : 'plain text'
      })
      await report(verdict)
    }
  })
}
