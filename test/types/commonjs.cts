// Compiled, never run. Each @ts-expect-error fails the test if its line compiles.
import type { PygmyLogTransportOptions } from 'pygmylog/pino'

import target = require('pygmylog/pino')

const options: target.PygmyLogTransportOptions = { file: 'logs/app', frequency: 'daily' }
target(options)
// @ts-expect-error no such frequency
export const slip: PygmyLogTransportOptions = { file: 'logs/app', frequency: 'dayly' }
