import { inheritedRequire } from '../../base/cached-modules.js'
import type * as Pool from '../../base/worker-pool.js'
import type * as Scanning from './scan-job.js'

const loadScanning = inheritedRequire(__filename)
const { serve }: typeof Pool = loadScanning('../../base/worker-pool.js')
const { scanRowGroup }: typeof Scanning = loadScanning('./scan-job.js')

/** A small Buffer can be a slice of Node's shared pool, which cannot be handed over. */
const OWN_MEMORY_BYTES = 1 << 20

serve(scanRowGroup, ({ selected }: Scanning.ScanResult) =>
  selected && selected.batch.data.length > OWN_MEMORY_BYTES ? [selected.batch.data.buffer as ArrayBuffer] : [],
)
