// Every use of the private parts of Node. test/stream/node-internals.test.mjs fails when one of them changes.

type Piped<Destination> = { _readableState?: { pipes?: Destination[] | Destination | null } }

/** Node has no public way to list where a stream is piped to. readable-stream 3 keeps a lone one outside a list. */
export function destinationsOf<Stream extends object>(stream: Stream): Stream[] {
  return [(stream as Piped<Stream>)._readableState?.pipes ?? []].flat() as Stream[]
}

/** Sets `decodeStrings: false`, which only a constructor takes, on a stream that another library has made. */
export function keepStringsWhole(stream: NodeJS.WritableStream): void {
  Object.assign(Reflect.get(stream, '_writableState'), { decodeStrings: false })
}

/** True from before the first 'exit' listener, which a listener that is added during the exit cannot learn. */
export function hasExitBegun(): boolean {
  return (process as { _exiting?: boolean })._exiting === true
}
