// Runs both apps under some traffic, then shows their logs and what they take on disk. Last it plants an incident,
// shows its alerts, finds its cause, and leaves its logs behind. Usage: node run.js [REQUESTS] [SEED]
const { execFileSync } = require('node:child_process')
const { mkdtempSync, readdirSync, rmSync, statSync } = require('node:fs')
const { tmpdir } = require('node:os')
const { dirname, join } = require('node:path')
const { gzipSync } = require('node:zlib')

const cli = join(dirname(require.resolve('pygmylog')), 'cli/main.js')
const [requests = '4000', seed = '1'] = process.argv.slice(2)
const folder = mkdtempSync(join(tmpdir(), 'pygmylog-demo-'))
const node = (args, stdio = 'inherit') =>
  execFileSync(process.execPath, args, { cwd: folder, stdio, maxBuffer: Infinity })
const sizes = {}

for (const app of ['fastify', 'express']) {
  console.log(`\nSending ${requests} requests to ${app}…`)
  node([join(__dirname, `${app}-app.js`), `logs/${app}`, requests])
  for (const args of [
    ['tail', '--pretty', '-n', '1', '--level', 'error'],
    ['tail', '--pretty', '-n', '2'],
    ['requests'],
  ]) {
    console.log(`\n$ pygmylog ${args.join(' ')} logs/${app}`)
    node([cli, ...args, `logs/${app}`])
  }
  const json = node([cli, 'cat', `logs/${app}`], 'pipe')
  const files = readdirSync(join(folder, 'logs')).filter((name) => name.startsWith(app))
  const pygmylog = files.reduce((sum, name) => sum + statSync(join(folder, 'logs', name)).size, 0)
  sizes[app] = { 'raw JSON': json.length, gzip: gzipSync(json).length, pygmylog }
}

console.log('\nBytes on disk:')
console.table(sizes)
rmSync(join(folder, 'logs'), { recursive: true })

console.log('\nTwo other services have logged for three hours, and something is wrong…')
const { cause } = JSON.parse(node([join(__dirname, 'incident.js'), 'logs', seed], 'pipe'))
for (const command of [
  'watch logs --replay --since 1h',
  'requests logs/api --since 30m',
  'count logs --level error --since 1h --every 10m',
  'errors logs --since 30m',
  'patterns logs --level warn --since 30m --baseline 2h',
  'explain logs --level error --since 30m --related @request',
]) {
  console.log(`\n$ pygmylog ${command}`)
  node([cli, ...command.split(' ')])
}
const planted = Object.entries(cause).map((pair) => pair.join('='))
console.log(`\nThe planted cause was ${planted.join(' and ')}.`)
console.log(`To look at the incident in your browser:\n\n  node ${cli} view ${join(folder, 'logs')}`)
