// Types that let the compiler catch a slip such as `frequency: 'dayly'`. The units are those of base/units.ts.
import type { DestinationOptions, Limit, Size } from './options.js'

type Plural<Word extends string> = Word | `${Word}s`
type IntervalUnit =
  | ('ms' | 's' | 'm' | 'h' | 'd' | 'w')
  | Plural<'millisecond' | 'sec' | 'second' | 'min' | 'minute' | 'hr' | 'hour' | 'day' | 'week'>
type DurationUnit = IntervalUnit | 'y' | Plural<'mo' | 'month' | 'yr' | 'year'>
type SizeUnit = 'b' | `${'k' | 'm' | 'g' | 't'}${'' | 'b' | 'ib'}`
type NamedFrequency = 'hourly' | 'daily' | 'weekly' | 'monthly'

// The strict form takes only the usual spellings.

type Amount<Unit extends string> = `${number}${'' | ' '}${Unit}`
type UsualDuration<Unit extends string> =
  Amount<Unit> | `${number}${'w' | 'd' | 'h' | 'm'}${Amount<'d' | 'h' | 'm' | 's'>}`
type UsualSize = number | Amount<SizeUnit | Uppercase<SizeUnit> | 'kB' | `${'K' | 'M' | 'G' | 'T'}iB`>

export interface StrictOptions extends DestinationOptions {
  frequency?: NamedFrequency | UsualDuration<IntervalUnit> | number
  size?: UsualSize
  limit?: StrictLimit
  maxBuffer?: UsualSize
  archive?: `s3://${string}`
}

interface StrictLimit extends Limit {
  age?: UsualDuration<DurationUnit>
  size?: UsualSize
}

// The checked form refuses only a literal that is sure to throw, so that every working program compiles.

type CharacterOf<Text> = Text extends `${infer First}${infer Rest}` ? First | CharacterOf<Rest> : never
type Digit = CharacterOf<'0123456789'>
type Letter = CharacterOf<'abcdefghijklmnopqrstuvwxyz'>

/** Judges only how the text starts and ends. It passes if it ends with neither a letter nor a digit. */
type JudgeAmount<Text, Unit extends string> = Text extends `${Letter}${string}`
  ? 'bad'
  : Text extends `${string}${Digit}${'' | ' '}${Unit}`
    ? 'ok'
    : Text extends `${string}${Letter | Digit}`
      ? 'bad'
      : 'ok'

/** A capital M is refused, since it may mean minutes or months. */
type JudgeDuration<Text extends string, Unit extends string> = Text extends `${string}${Digit | ' '}M`
  ? 'bad'
  : JudgeAmount<Lowercase<Text>, Unit>

interface Verdicts<Text extends string> {
  frequency: Text extends NamedFrequency
    ? 'ok'
    : Lowercase<Text> extends 'custom' | 'test'
      ? 'ok'
      : JudgeDuration<Text, IntervalUnit>
  age: JudgeDuration<Text, DurationUnit>
  size: JudgeAmount<Lowercase<Text>, SizeUnit | ''>
  archive: Text extends `s3://${string}` ? 'ok' : 'bad'
}

/** The compiler prints these in its error. */
interface Expected {
  frequency: { expected: "'hourly', 'daily', 'weekly', 'monthly', or a duration such as '15m'" }
  age: { expected: "a duration such as '14d', '6mo' or '1y'" }
  size: { expected: "a size such as '500k', '20m' or '1.5 GB'" }
  archive: { expected: "a path such as 's3://bucket/prefix'" }
}

/** Only a literal is judged. A record with wider keys, such as `string` or `${number}d`, may be empty. */
type Verdict<Given, Kind extends keyof Expected> = Given extends string
  ? Record<never, never> extends Record<Given, true>
    ? 'ok'
    : Verdicts<`${Given}`>[Kind]
  : 'ok'

/**
 * Adds nothing to a type, unless every member of `Given` is bad. It is an indexed access because the compiler resolves
 * one through the constraint of a caller's own type parameter. A conditional type would refuse such a caller.
 */
type Check<Given, Kind extends keyof Expected> = { ok: unknown; bad: Expected[Kind] }[Verdict<Given, Kind>]

/**
 * The compiler infers each parameter from the option that it is named after. Each option keeps its loose type too,
 * since only one type is inferred from a union of objects.
 */
export interface CheckedOptions<
  Frequency extends string | number,
  FileSize extends string | number,
  Age extends string,
  TotalSize extends string | number,
  MaxBuffer extends string | number,
  Archive extends string,
> extends DestinationOptions {
  frequency?: (Frequency | string | number) & Check<Frequency, 'frequency'>
  size?: (FileSize | Size) & Check<FileSize, 'size'>
  limit?: CheckedLimit<Age, TotalSize>
  maxBuffer?: (MaxBuffer | Size) & Check<MaxBuffer, 'size'>
  archive?: (Archive | string) & Check<Archive, 'archive'>
}

interface CheckedLimit<Age extends string, TotalSize extends string | number> extends Limit {
  age?: (Age | string) & Check<Age, 'age'>
  size?: (TotalSize | Size) & Check<TotalSize, 'size'>
}
