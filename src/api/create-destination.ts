import { Destination } from '../writer/destination.js'
import type { CheckedOptions } from '../writer/options/literals.js'
import { parseSettings } from '../writer/options/settings.js'

/** A destination for pino that needs no transport worker: `pino(createDestination({ file: 'logs/app' }))`. */
export function createDestination<
  Frequency extends string | number = string | number,
  FileSize extends string | number = string | number,
  Age extends string = string,
  TotalSize extends string | number = string | number,
  MaxBuffer extends string | number = string | number,
  Archive extends string = string,
>(options: CheckedOptions<Frequency, FileSize, Age, TotalSize, MaxBuffer, Archive>): Destination {
  return new Destination(parseSettings(options))
}
