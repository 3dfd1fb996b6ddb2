import fs from 'node:fs'
import { internal } from './index.mjs'

export const byFilter = (options) => ({ filter: internal('api/options').parseFilter(options) })
export const byMask = (text) => ({ mask: Buffer.from(text) })

/** Writes the erased form of a file to `target`, and checks that counting alone says the same. */
export async function eraseInto(path, erasure, target = path) {
  const { rewriteFile } = internal('tools/erase/rewrite-file')
  const counted = await rewriteFile(path, erasure)
  const chunks = []
  const result = await rewriteFile(path, erasure, async (bytes) => chunks.push(bytes))
  if (JSON.stringify(counted) !== JSON.stringify(result)) throw new Error('counting gave another result')
  fs.writeFileSync(`${target}.new`, Buffer.concat(chunks))
  fs.renameSync(`${target}.new`, target)
  return result
}

/** Each record's text, row, time and level. Any damage is thrown. */
export async function describeRecords(paths, options = {}) {
  const { LogEngine } = internal('query/engine')
  const { positionRows } = internal('storage/row-groups')
  const { textAt } = internal('base/batch')
  const onDamage = (error) => {
    throw error
  }
  const records = []
  await new LogEngine([paths].flat()).withFiles({ ...byFilter(options), onDamage }, async (files) => {
    let carry
    for (const file of files) {
      await file.visit(({ rowGroup, chunk, rows }) => {
        const whole = chunk.within({ carry })
        const [batch, levels, written] = [whole.build(), whole.field('@level'), positionRows(rowGroup)]
        for (const index of rows ?? batch.ends.keys()) {
          const position = `${rowGroup.origin.sequence}:${written[index]}`
          const level = levels?.values[levels.ids[index]]
          records.push({ text: textAt(batch, index), position, time: whole.times[index], level })
        }
        carry = whole.carry
      })
    }
  })
  return records
}
