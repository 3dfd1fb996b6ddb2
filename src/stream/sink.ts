/** One way for PygmyLogWriter to turn what it is given into bytes. */
export interface Sink {
  /** Throws if the input does not fit. A promise means that the next input must wait for it. */
  write(input: unknown): Promise<void> | undefined
  /** Gives out everything that was written so far. */
  flush(): Promise<void> | undefined
  end(): Promise<void> | undefined
  /** Bytes that are made but not yet given out. */
  readonly heldBytes: number
}

export type Emit = (bytes: Buffer) => void
