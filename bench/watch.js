// What live watching costs beside `tail -f`, and how soon a new error arrives. It reads /proc, so it needs Linux.
// Usage: node watch.js [SECONDS_OF_LOAD]
const { fork, spawn } = require('node:child_process')
const { once } = require('node:events')
const fs = require('node:fs')
const { createServer } = require('node:http')
const { join } = require('node:path')
const { setTimeout } = require('node:timers/promises')
const { LINES } = require('./lib/folders.js')
const { check, printTable, scratch, seconds, shell, whole } = require('./lib/measure.js')

const CLI = join(__dirname, '../dist/cli/main.js')
const LOAD_SECONDS = Number(process.argv[2] ?? 120)
const IDLE_SECONDS = 30
const RATE = 10_000
/** Messages are at least a minute apart. */
const QUIET = 62_000
const RULES = [
  {
    name: 'checkout is failing',
    requests: true,
    query: '@route=/checkout',
    share: '@status>=500',
    window: '5m',
    when: 'share>0.05 and count>=20',
  },
  { name: 'no backup', query: '"backup done"', window: '26h', when: 'count=0' },
]

/** The process that logs. A message sets its rate or has it log an error, and is answered with the count so far. */
function runApp(file) {
  const pino = require('pino')
  const stream = pino.transport({ target: require.resolve('pygmylog/pino'), options: { file } })
  const logger = pino(stream)
  const records = LINES.map((line) => JSON.parse(line))
  let [count, timer] = [0]
  const logNext = () => {
    const { level, time: _time, pid: _pid, hostname: _hostname, msg, ...record } = records[count % records.length]
    // Each copy has its own request ids, or whatever is kept for each id would stop growing.
    record.reqId &&= `${record.reqId}-${Math.floor(count / records.length)}`
    logger[logger.levels.labels[level]](record, msg)
    count++
  }
  process.on('message', ({ rate, level, word }) => {
    if (word) {
      const message = `Cannot read properties of undefined (reading '${word}')`
      const stack = `TypeError: ${message}\n    at ${word} (/srv/app/${word}.js:12:5)`
      logger[level](Object.assign(new TypeError(message), { stack }))
    }
    if (rate !== undefined) {
      const [start, first] = [performance.now(), count]
      clearInterval(timer)
      timer = setInterval(() => {
        const due = first + ((performance.now() - start) / 1000) * rate
        while (count < due) logNext()
      }, 10)
    }
    process.send(count)
  })
  process.on('disconnect', () => process.exit())
  stream.once('ready', () => process.send(count))
}

async function until(isDone, what, limit = 60_000) {
  for (const start = performance.now(); !isDone(); await setTimeout(20))
    check(performance.now() - start < limit, `gave up waiting for ${what}`)
}

function startCli(...args) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd: scratch })
  const run = { pid: child.pid, output: '' }
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.output += chunk))
  child.on('close', () => check(false, `${args[0]} ended: ${run.output}`))
  process.on('exit', () => child.kill('SIGKILL'))
  return run
}

const rssOf = ({ pid }) => /VmRSS:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024

function ticksOf({ pid }) {
  const [user, system] = fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').slice(11)
  return Number(user) + Number(system)
}

/** For each process, its share of a core over the time, and its memory after each quarter. */
async function measure(runs, duration) {
  const ticksASecond = Number(shell('getconf CLK_TCK').stdout)
  const [start, before, quarters] = [performance.now(), runs.map(ticksOf), []]
  while (quarters.length < 4) {
    await setTimeout((duration * 1000) / 4)
    quarters.push(runs.map(rssOf))
  }
  const elapsed = (performance.now() - start) / 1000
  const cpu = runs.map((run, n) => `${((100 * (ticksOf(run) - before[n])) / ticksASecond / elapsed).toFixed(1)}%`)
  return { cpu, quarters: quarters.map((sizes) => sizes.map((size) => `${whole(size)} MiB`)) }
}

async function main() {
  check(LOAD_SECONDS > 0, 'the argument is a number of seconds')
  const messages = []
  const server = createServer(async (request, response) => {
    messages.push({ body: Buffer.concat(await request.toArray()).toString(), at: performance.now() })
    response.end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  fs.mkdirSync(join(scratch, 'logs'))
  fs.writeFileSync(join(scratch, 'rules.json'), JSON.stringify({ rules: RULES }))

  const app = fork(__filename, ['--app', join(scratch, 'logs/app')])
  const tell = async (message) => {
    app.send(message)
    return (await once(app, 'message'))[0]
  }
  await once(app, 'message')
  // One copy of the log comes first, so that its errors are known.
  await tell({ rate: RATE })
  await setTimeout((LINES.length / RATE) * 1000)
  await tell({ rate: 0 })

  const hook = `http://127.0.0.1:${server.address().port}/hook`
  const watch = startCli('watch', 'logs', '--state', 'watch.state', '--webhook', hook, '--rules', 'rules.json')
  const tail = startCli('tail', '-f', 'logs', '--level', 'fatal')
  await until(() => watch.output.includes('watching'), 'watch to start')
  const ready = performance.now()

  const timeToArrive = async (word) => {
    await until(() => performance.now() - (messages.at(-1)?.at ?? ready) > QUIET, 'a quiet minute', 5 * QUIET)
    const logged = performance.now()
    await tell({ level: 'error', word })
    const arrival = () => messages.find(({ body }) => body.includes(word))
    await until(arrival, `the message about ${word}`, 2 * QUIET)
    return seconds((arrival().at - logged) / 1000)
  }

  // Both must have finished starting.
  await setTimeout(5000)
  const idle = await measure([watch, tail], IDLE_SECONDS)
  const idleDelay = await timeToArrive('coupon')

  // The load goes on until both are done, since the quiet minute may outlast the measuring.
  const before = await tell({ rate: RATE })
  const start = performance.now()
  const [loaded, loadedDelay] = await Promise.all([measure([watch, tail], LOAD_SECONDS), timeToArrive('locale')])
  const rate = ((await tell({ rate: 0 })) - before) / ((performance.now() - start) / 1000)
  check(rate > 0.95 * RATE, `only ${whole(rate)} records a second`)
  await tell({ level: 'fatal', word: 'theEnd' })
  await until(() => tail.output.includes('theEnd'), 'tail to print the last record')

  const load = `at ${whole(RATE)} records a second`
  printTable(
    'Live watching',
    ['what', '`watch`', '`tail -f --level fatal`'],
    [
      ['Share of a core when idle', ...idle.cpu],
      [`Share of a core ${load}`, ...loaded.cpu],
      ['Memory when idle', ...idle.quarters.at(-1)],
      ...loaded.quarters.map((sizes, n) => [`Memory after ${whole((LOAD_SECONDS * (n + 1)) / 4)} s of load`, ...sizes]),
      ['From a new error to its message, when idle', idleDelay, '-'],
      [`The same, ${load}`, loadedDelay, '-'],
    ],
  )
  app.disconnect()
  await once(app, 'exit')
  process.exit()
}

if (process.argv[2] === '--app') runApp(process.argv[3])
else main()
