import type { Source } from '../sources.js'
import type * as Remote from './remote.js'

/** Loads the S3 code only for a query that has an `s3://` path. */
export function listRemote(url: string, recursive?: boolean): Promise<Source[]> {
  const remote: typeof Remote = require('./remote.js')
  return remote.listSources(url, recursive)
}
