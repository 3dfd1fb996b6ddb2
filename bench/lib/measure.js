// What the benchmarks share: whole processes, run in turn, and medians.
const { spawnSync } = require('node:child_process')
const fs = require('node:fs')
const os = require('node:os')
const { join } = require('node:path')

const NODE = JSON.stringify(process.execPath)
const PYGMYLOG = `${NODE} ${JSON.stringify(join(__dirname, '../../dist/cli/main.js'))}`
const RUNS = Number(process.env.BENCH_RUNS ?? 3)

/** A folder that goes when the benchmark ends. Commands run in it. */
const scratch = fs.mkdtempSync(join(os.tmpdir(), 'pygmylog-bench-'))
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }))

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`

function shell(command) {
  const start = performance.now()
  const { status, stdout, stderr } = spawnSync('bash', ['-o', 'pipefail', '-c', command], {
    cwd: scratch,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  })
  if (status !== 0) throw new Error(`${command} failed: ${stderr}`)
  return { seconds: (performance.now() - start) / 1000, stdout: stdout.trim(), stderr }
}

function isInstalled(...programs) {
  const missing = programs.filter((program) => spawnSync('sh', ['-c', `command -v ${program}`]).status !== 0)
  for (const program of missing) console.log(`${program} is not installed, so its figures are left out.`)
  return missing.length === 0
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

/** Runs the contenders in turn, several times, and gives the median of each of their figures. */
async function race(contenders, runs = RUNS) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]))
  for (let run = 0; run < runs; run++) {
    for (const [name, contender] of Object.entries(contenders)) results[name].push(await contender())
  }
  const medians = (all) =>
    Object.fromEntries(
      Object.entries(all[0]).map(([key, first]) => [
        key,
        typeof first === 'number' ? median(all.map((one) => one[key])) : first,
      ]),
    )
  return Object.fromEntries(Object.entries(results).map(([name, all]) => [name, medians(all)]))
}

/** Runs the CLI, and also gives its peak memory and CPU time. */
function measureCli(args) {
  const { stderr, ...result } = shell(
    `NODE_OPTIONS='-r ${JSON.stringify(join(__dirname, 'report-memory.js'))}' ${PYGMYLOG} ${args}`,
  )
  const [, peak, cpu] = /peak (\d+) cpu (\d+)/.exec(stderr)
  return { ...result, megabytes: peak / 1024, cpu: cpu / 1e6 }
}

function check(isRight, what) {
  if (!isRight) throw new Error(`wrong result: ${what}`)
}

function printTable(title, header, rows) {
  console.log(`\n### ${title}\n`)
  for (const row of [header, header.map((_, column) => (column === 0 ? '---' : '--:')), ...rows])
    console.log(`| ${row.join(' | ')} |`)
}

function printMachine() {
  console.log(
    `Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0].model}, medians of ${RUNS} runs`,
  )
}

const times = (ratio) => (Number.isFinite(ratio) ? `${ratio.toFixed(ratio < 20 ? 2 : 0)}×` : '-')
const whole = (number) => (Number.isFinite(number) ? Math.round(number).toLocaleString('en-US') : '-')
const seconds = (number) => (Number.isFinite(number) ? `${number.toFixed(2)} s` : '-')

module.exports = {
  check,
  isInstalled,
  measureCli,
  NODE,
  PYGMYLOG,
  printMachine,
  printTable,
  quoted,
  race,
  scratch,
  seconds,
  shell,
  times,
  whole,
}
