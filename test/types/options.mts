// Compiled, never run. Each @ts-expect-error fails the test if its line compiles.
import pino from 'pino'
import { createDestination, type DestinationOptions } from 'pygmylog'
import target, { type PygmyLogTransportOptions as PinoOptions } from 'pygmylog/pino'
import { PygmyLogTransport, type PygmyLogTransportOptions } from 'pygmylog/winston'
import winston from 'winston'

const file = 'logs/app'
declare const isSet: boolean
declare const text: string
declare const maybe: string | undefined
// biome-ignore lint/suspicious/noExplicitAny: programs have such values
declare const anything: any
declare const branded: string & { brand: 'age' }
declare const days: `${number}d`
declare const open: `1${string}`
declare const upper: Uppercase<string>
declare const either: 'daily' | 'hourly' | 60_000 | undefined
declare const guarded: 'daily' | 'never'
declare const options: DestinationOptions
declare const winstonOptions: PygmyLogTransportOptions
enum Period {
  Day = 'daily',
  Quarter = '15m',
}
declare const period: Period

// Values that are not one literal.
createDestination({ file, frequency: text, size: maybe, limit: { age: maybe, size: text }, archive: maybe })
createDestination({ file, frequency: anything, size: anything, limit: anything, archive: anything })
createDestination({ file, frequency: days, size: open, maxBuffer: upper, limit: { age: branded } })
createDestination({ file, frequency: either, size: undefined, limit: isSet ? { age: days } : undefined })
createDestination({ file, frequency: guarded, size: `${text}m`, archive: `s3://${text}` })
createDestination({ file, frequency: period, limit: { age: Period.Quarter } })
createDestination({ file, frequency: maybe ?? 'daily', size: maybe || '20m' })
createDestination(isSet ? { file, frequency: 'daily' } : { file, frequency: 60_000 })
createDestination({ file, limit: isSet ? { age: '1d' } : { count: 3 } })
createDestination(anything)
new PygmyLogTransport({ file, frequency: either, size: 5000, limit: { age: branded, size: maybe }, level: 'info' })
new PygmyLogTransport(isSet ? { file, size: '20m' } : { file, size: 5000 })

// Whole objects.
interface Wider extends DestinationOptions {
  service: string
}
declare const wider: Wider
declare const oneOf: { file: string; size: '1m' } | { file: string; size: 5 } | { filename: string }
const frozen = { file, frequency: 'daily', limit: { age: '14d' } } as const
for (const each of [options, wider, frozen, winstonOptions]) createDestination(each)
createDestination(wider)
createDestination(frozen)
createDestination({ ...options, limit: { ...options.limit, age: '1y' } })
createDestination({ file, ...(isSet && { frequency: 'hourly' }) })
new PygmyLogTransport(oneOf)
new PygmyLogTransport(options)
new PygmyLogTransport(winstonOptions)
new PygmyLogTransport({ ...winstonOptions, size: '1g' })

// Generic wrappers.
export const wrappers = [
  <T extends string>(age: T) => createDestination({ file, limit: { age } }),
  <T extends string | number>(size: T) => createDestination({ file, size, frequency: size }),
  <T extends string | undefined>(age: T) => createDestination({ file, limit: { age }, archive: age }),
  <T extends '1d' | '7d'>(age: T) => new PygmyLogTransport({ file, limit: { age } }),
  <T extends Period>(frequency?: T) => createDestination({ file, frequency }),
  <N extends number>(n: N) => createDestination({ file, frequency: n, limit: { age: `${n}d` } }),
  <N extends number>(age: `${N}d`) => createDestination({ file, limit: { age } }),
  <O extends DestinationOptions>(o: O) => createDestination(o),
  <O extends DestinationOptions>(o: O) => createDestination({ ...o, file }),
  <O extends DestinationOptions>(o: O) => createDestination({ file, frequency: o.frequency, limit: o.limit }),
  <O extends DestinationOptions>(size: O['size'], limit: O['limit']) => createDestination({ file, size, limit }),
  <O extends DestinationOptions>(o: Readonly<O>) => createDestination(o),
  <O extends DestinationOptions>(o: Partial<O>) => createDestination(o),
  <O extends DestinationOptions>(o: Omit<O, 'file'>) => createDestination({ ...o, file }),
  <O extends Record<string, string>, K extends keyof O>(o: O, key: K) => createDestination({ file, size: o[key] }),
  <K extends 'a' | 'b'>(ages: { a: '1d'; b: '7d' }, key: K) => createDestination({ file, limit: { age: ages[key] } }),
  <T extends string>(age: NonNullable<T | undefined>) => createDestination({ file, limit: { age } }),
  <T,>(age: T) => typeof age === 'string' && createDestination({ file, limit: { age } }),
  <O extends PygmyLogTransportOptions>(o: O) => new PygmyLogTransport(o),
]

// The function and the class as values and as types.
export class Inheriting extends PygmyLogTransport {}
export class Own extends PygmyLogTransport {
  constructor(given: PygmyLogTransportOptions) {
    super({ frequency: 'daily', ...given })
  }
}
new Inheriting({ file, frequency: text })
;[options].map(createDestination)
createDestination satisfies (given: DestinationOptions) => unknown
PygmyLogTransport satisfies new (
  given: PygmyLogTransportOptions,
) => PygmyLogTransport
declare const parameter: Parameters<typeof createDestination>[0]
declare const constructorParameter: ConstructorParameters<typeof PygmyLogTransport>[0]
parameter satisfies DestinationOptions
options satisfies typeof parameter
constructorParameter satisfies PygmyLogTransportOptions
winstonOptions satisfies typeof constructorParameter
let transport = new PygmyLogTransport({ file, frequency: 'daily' })
transport = new PygmyLogTransport({ file, frequency: 'hourly' })
transport = new Own({ file })
export const plain: PygmyLogTransport = transport
export const instance: InstanceType<typeof PygmyLogTransport> = transport

// Slips.
// @ts-expect-error no such frequency
pino(createDestination({ file, frequency: 'dayly' }))
// @ts-expect-error no such unit
winston.createLogger({ transports: [new PygmyLogTransport({ file, limit: { age: '1 yaer' } })] })
// @ts-expect-error a spread does not hide the slip
createDestination({ ...options, frequency: 'dayly' })
// @ts-expect-error no such option
createDestination({ file, retention: '14d' })
// @ts-expect-error no such limit
createDestination({ file, limit: { age: '14d', days: 14 } })
// @ts-expect-error no such option
new PygmyLogTransport({ file, retention: '14d' })
// @ts-expect-error no such limit
new PygmyLogTransport({ file, limit: { age: '14d', days: 14 } })
// @ts-expect-error an age needs a unit
createDestination({ file, limit: { age: 14 } })

// pino's target.
const usual = { file, frequency: '1h30m', size: '1.5 GB', limit: { age: '6mo', size: '10GiB' } } satisfies PinoOptions
pino({ transport: { target: 'pygmylog/pino', options: usual } })
pino.transport<PinoOptions>({ target: 'pygmylog/pino', options: { file, size: 20, archive: `s3://${text}` } })
// @ts-expect-error no such frequency
pino.transport<PinoOptions>({ target: 'pygmylog/pino', options: { file, frequency: 'dayly' } })
// @ts-expect-error no such unit
export const slip: PinoOptions = { file, limit: { age: '1 yaer' } }
target({ file, frequency: text })
