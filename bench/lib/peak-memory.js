const fs = require('node:fs')

/** This process's peak resident memory, in MB. On Linux, maxRSS starts at that of the parent, so it will not do. */
function peakMegabytes() {
  const status = process.platform === 'linux' ? fs.readFileSync('/proc/self/status', 'utf8') : ''
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024
}

module.exports = { peakMegabytes }
