// Finds the requests that `explain` compares, where their lines have to be joined first.

import type { LogEngine } from '../../engine.js'
import { HashTable } from '../../hash-table.js'
import type { Predicate } from '../../language/predicate.js'
import type { Query } from '../../query.js'
import { RequestPlan, readRequests } from '../../requests/read-requests.js'
import { RequestIndex } from '../../requests/request-index.js'
import { rowsPassing } from '../../select.js'
import { COMPARABLE_MARK, MATCHING_MARK, type RequestSlots, RequestTable } from './sides.js'

/** For `--related @request`: a table with no marks yet, in which a request reaches across services. */
export async function linkedRequests(engine: LogEngine, query: Query): Promise<RequestTable> {
  const index = await RequestIndex.ofAll(engine, query)
  index.lines.visit((hash, node) => index.lines.set(hash, index.requestOf(node)))
  return new RequestTable(['@request'], index.lines)
}

/** For `--requests`: each request in each service, marked by tests that see all its lines. */
export async function joinedRequests(engine: LogEngine, query: Query, comparable?: Predicate): Promise<RequestSlots> {
  const lines = new HashTable()
  const table = new RequestTable(['@request'], lines)
  const plan = new RequestPlan()
  const others = plan.tree(comparable)
  await readRequests(engine, query, plan, {
    givesLineHashes: true,
    onLines: ({ lineHashes = [] }, serials) => {
      for (const [line, serial] of serials.entries()) if (serial >= 0) lines.set(lineHashes[line], serial)
    },
    take: (chunk, passing, { serial }, picked) => {
      for (const index of passing ?? picked.keys()) table.mark(serial[picked[index]], MATCHING_MARK)
      for (const index of rowsPassing(chunk, undefined, others) ?? picked.keys())
        table.mark(serial[picked[index]], COMPARABLE_MARK)
    },
  })
  return { ...table.slots, isJoined: true }
}
