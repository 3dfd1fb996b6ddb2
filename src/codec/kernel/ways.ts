// Models are written once for both directions and both entropy coders, so these cannot drift apart. `Way` is one of the
// types below. Writing takes the given value, reading ignores it, and both return the true one.

export type Reading = u8
export type Writing = u16
export type TableReading = u32
export type TableWriting = u64

export function isReading<Way>(): bool {
  return sizeof<Way>() === 1 || sizeof<Way>() === 4
}

export function usesTables<Way>(): bool {
  return sizeof<Way>() >= 4
}
