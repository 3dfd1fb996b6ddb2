// What may come next in a query that is being typed.

import type { SampledField } from '../../api/browsing/shown.js'

const MAX_COMPLETIONS = 10
const TEST_BEING_TYPED = /([^\s()=!<>~]+)\s*(!?=)\s*("[^"]*|[^\s()"]*)$/
const WORD_BEING_TYPED = /(?<=^|[\s(])[^\s()=!<>~"']*$/
const COMMON_FIELD_NAMES = ['@level', '@message', '@source', '@time']

export interface Completion {
  /** It replaces the text from here to the caret. */
  start: number
  insert: string
  label: string
  hint: string
}

export function completionsAt(text: string, caret: number, fields: SampledField[]): Completion[] {
  const before = text.slice(Math.max(0, caret - 200), caret)
  const [, name, , begun] = TEST_BEING_TYPED.exec(before) ?? []
  if (name !== undefined) {
    const wanted = begun.replace(/^"/, '').toLowerCase()
    const values = fields.find(({ spelling }) => spelling === name)?.values ?? []
    return values.flatMap(({ text: label, test }): Completion[] => {
      const insert = test?.slice(name.length + 1)
      const isOffered = insert !== undefined && insert !== begun && label.toLowerCase().includes(wanted)
      return isOffered ? [{ start: caret - begun.length, insert: `${insert} `, label, hint: 'value' }] : []
    })
  }
  const word = WORD_BEING_TYPED.exec(before)?.[0].toLowerCase()
  const isInQuotes = text.slice(0, caret).replace(/\\./g, '').split('"').length % 2 === 0
  if (word === undefined || isInQuotes || /^(and|or|not|in)$/.test(word) || (word === '' && text !== '')) return []
  const names = [...fields.map(({ spelling }) => spelling), ...COMMON_FIELD_NAMES]
  return [...new Set(names)]
    .filter((spelling) => spelling.toLowerCase().includes(word))
    .sort((a, b) => a.toLowerCase().indexOf(word) - b.toLowerCase().indexOf(word))
    .slice(0, MAX_COMPLETIONS)
    .map((label) => ({ start: caret - word.length, insert: `${label}=`, label, hint: 'field' }))
}
