import { Readable } from 'node:stream'
import { pygmylog } from './index.mjs'

export async function writeRows(schema, rows, options) {
  return Buffer.concat(await Readable.from(rows).pipe(pygmylog.createWriteStream(schema, options)).toArray())
}

/** The rows, and the error that followed them, if any. */
export async function readRows(bytes, options) {
  const rows = []
  try {
    for await (const row of pygmylog.createReadStream(options).end(bytes)) rows.push(row)
    return { rows }
  } catch (error) {
    return { rows, error }
  }
}
