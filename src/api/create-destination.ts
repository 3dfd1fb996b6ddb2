import { Destination } from '../writer/destination.js'
import type { DestinationOptions } from '../writer/options/options.js'
import { parseSettings } from '../writer/options/settings.js'

/** A destination for pino that needs no transport worker: `pino(createDestination({ file: 'logs/app' }))`. */
export function createDestination(options: DestinationOptions): Destination {
  return new Destination(parseSettings(options))
}
