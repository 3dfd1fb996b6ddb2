import type { PygmyLogError } from '../base/errors.js'
import type * as Uploading from '../writer/archive/uploader.js'
import { Destination } from '../writer/destination.js'
import type { DestinationOptions } from '../writer/options/options.js'
import { parseSettings, type Settings } from '../writer/options/settings.js'
import type { Uploader } from '../writer/store.js'

/** @internal The one way in, for every transport. */
export function openDestination(settings: Settings, beforeExit?: () => void): Destination {
  const makeUploader = (warn: (error: PygmyLogError) => void): Uploader => {
    const { BackgroundUploader }: typeof Uploading = require('../writer/archive/uploader.js')
    return new BackgroundUploader(settings, warn)
  }
  return new Destination(settings, { beforeExit, makeUploader: settings.archive ? makeUploader : undefined })
}

/** A destination for pino that needs no transport worker: `pino(createDestination({ file: 'logs/app' }))`. */
export function createDestination(options: DestinationOptions): Destination {
  return openDestination(parseSettings(options))
}
