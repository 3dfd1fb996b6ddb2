import { Destination } from '../writer/destination.js'
import type { CheckedOptions } from '../writer/options/literals.js'
import type { Size } from '../writer/options/options.js'
import { parseSettings } from '../writer/options/settings.js'

/** A destination for pino that needs no transport worker: `pino(createDestination({ file: 'logs/app' }))`. */
export function createDestination<
  Frequency extends string | number = string | number,
  FileSize extends Size = Size,
  Age extends string = string,
  TotalSize extends Size = Size,
  MaxBuffer extends Size = Size,
  Archive extends string = string,
>(options: CheckedOptions<Frequency, FileSize, Age, TotalSize, MaxBuffer, Archive>): Destination {
  return new Destination(parseSettings(options))
}
