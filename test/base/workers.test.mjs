import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { afterAll, describe, expect, onTestFinished, test } from 'vitest'
import { linesOf, ndjson, node, numbersIn, packLines, range, root, sweep, tempFolder } from '../support/index.mjs'
import { copyPackage } from '../support/project.mjs'
import { startS3Mock } from '../support/s3-mock.mjs'

const MAIN = 'dist/cli/main.js'
/** Enough to need a worker, and in the full sweep more than one block. */
const RECORDS = sweep(200, 2500)
const lines = (count, from) => ndjson(range(count, from).map((n) => ({ n, text: 'x'.repeat(4000) })))

const installed = fs.mkdtempSync(join(tmpdir(), 'pygmy-'))
afterAll(() => fs.rmSync(installed, { recursive: true, force: true, maxRetries: 5 }))
copyPackage(installed)
fs.symlinkSync(join(root, 'node_modules'), join(installed, 'node_modules'), 'junction')
const scripts = fs.readdirSync(join(installed, 'dist'), { recursive: true })

/** A folder that uses a copy of the package, whose scripts a test can change. It sees two cores, whatever the machine has. */
function useCopy() {
  const cwd = tempFolder()
  const env = {}
  fs.symlinkSync(join(installed, 'dist'), join(cwd, 'dist'), 'junction')
  fs.writeFileSync(join(cwd, 'two-cores.js'), "require('node:os').availableParallelism = () => 2")
  onTestFinished(() => fs.rmSync(join(installed, 'dist/job.js'), { force: true }))
  return {
    at: (name) => join(cwd, name),
    script(name) {
      const path = join(
        'dist',
        scripts.find((script) => basename(script) === name),
      )
      onTestFinished(() => fs.copyFileSync(join(root, path), join(installed, path)))
      return join(installed, path)
    },
    env,
    async run(...args) {
      const result = await node(['-r', './two-cores.js', ...args], { cwd, env })
      expect(result.code, result.stderr).toBe(0)
      return result
    },
  }
}

/** Each does its work in a copy, checks the result, and gives what was printed to stderr. */
const WORK = {
  async folding({ at, run }) {
    fs.writeFileSync(at('input'), lines(RECORDS))
    const script = `const destination = require('./dist').createDestination({ file: 'logs/app' })
      for (const line of fs.readFileSync('input', 'utf8').split(/(?<=\\n)/)) destination.write(line)
      destination.close()`
    const { stderr } = await run('-e', script)
    expect(fs.readdirSync(at('logs'))).toHaveLength(1)
    expect(await numbersIn(at('logs'))).toEqual(range(RECORDS))
    return stderr
  },
  async 'the stream writer'({ at, run }) {
    fs.writeFileSync(at('input'), lines(RECORDS))
    const script = `fs.createReadStream('input')
      .pipe(require('./dist').createWriteStream(null, { lines: true })).pipe(fs.createWriteStream('out.pygmy'))`
    const { stderr } = await run('-e', script)
    expect(await numbersIn(at('out.pygmy'))).toEqual(range(RECORDS))
    return stderr
  },
  async pack({ at, run }) {
    fs.writeFileSync(at('input'), lines(RECORDS))
    const { stderr } = await run(MAIN, 'pack', 'input', '-o', 'out.pygmy')
    expect(await numbersIn(at('out.pygmy'))).toEqual(range(RECORDS))
    return stderr
  },
  async 'a large scan'({ at, run }) {
    const blocks = range(7).map((block) => lines(1800, block * 1800))
    fs.writeFileSync(at('large.pygmy'), await packLines(blocks))
    const { stdout, stderr } = await run(MAIN, 'cat', 'large.pygmy')
    expect(stdout === blocks.join('')).toBe(true)
    return stderr
  },
  async uploading({ at, env, run }) {
    const s3 = await startS3Mock()
    Object.assign(env, s3.env)
    const script = `const destination = require('./dist').createDestination({ file: 'logs/app', archive: 's3://logs' })
      destination.write('{"n":0}\\n')
      destination.rotate()
      const isUploaded = () => fs.readdirSync('logs').some((name) => name.endsWith('.archived'))
      const waiting = setInterval(() => isUploaded() && clearInterval(waiting), 20)
      process.on('exit', () => fs.writeFileSync('modules', Object.keys(require.cache).join()))`
    const { stderr } = await run('-e', script)
    fs.writeFileSync(at('uploaded.pygmy'), Buffer.concat([...s3.objects.values()].map(({ body }) => body)))
    expect(await numbersIn(at('uploaded.pygmy'))).toEqual([0])
    const hasLoadedSdk = fs.readFileSync(at('modules'), 'utf8').includes('@aws-sdk')
    expect(hasLoadedSdk).toBe(warningsIn(stderr).length > 0)
    return stderr
  },
}

const warningsIn = (stderr) => linesOf(stderr).filter((line) => /the worker .* failed/.test(line))

describe.each([
  ['folding', 'fold-worker.js'],
  ['the stream writer', 'encode-worker.js'],
  ['pack', 'encode-worker.js'],
  ['a large scan', 'scan-worker.js'],
  ['uploading', 'upload-worker.js'],
])('%s', (work, script) => {
  test('runs on a worker', async () => {
    const copy = useCopy()
    const noteJobs = `require('node:worker_threads').parentPort.on('message', () => require('node:fs').writeFileSync('had-job', ''))`
    fs.appendFileSync(copy.script(script), `\n${noteJobs}`)
    expect(warningsIn(await WORK[work](copy))).toEqual([])
    expect(fs.existsSync(copy.at('had-job'))).toBe(true)
  })

  test.runIf(sweep(work === 'folding', true))(
    'is still right, with one warning, when the worker is broken',
    async () => {
      const copy = useCopy()
      fs.writeFileSync(copy.script(script), "throw new Error('out of order')")
      expect(warningsIn(await WORK[work](copy))).toEqual([expect.stringMatching(`${script}.*out of order`)])
    },
  )
})

describe('the pool', () => {
  /** Runs `body` with a pool whose worker is `worker`, and gives what it returns. */
  async function withPool(worker, body) {
    const { at, run } = useCopy()
    if (worker) fs.writeFileSync(at('dist/job.js'), `const { serve } = require('./base/worker-pool.js')\n${worker}`)
    const { stdout, stderr } = await run(
      '-e',
      `const pool = new (require('./dist/base/worker-pool.js').WorkerPool)('job.js', async (n) => n * 2)
      pool.size = 2
      ;(async () => { ${body} })().then((result) => console.log(JSON.stringify(result)))`,
    )
    expect(stderr).toBe('')
    return JSON.parse(stdout)
  }

  test.each([
    ['is missing', undefined, 'job.js is missing'],
    ['dies in a job', 'serve(() => process.exit(3))', 'exited with code 3'],
  ])('tells onFault once when a worker %s', async (_, worker, cause) => {
    const body = `const faults = []
      const run = (n) => pool.run(n, ({ code, cause }) => faults.push([code, cause.message]))
      pool.warmUp()
      return { results: [...(await Promise.all([1, 2, 3].map(run))), await run(4)], faults }`
    expect(await withPool(worker, body)).toEqual({
      results: [2, 4, 6, 8],
      faults: [['PYGMYLOG_FALLBACK', expect.stringContaining(cause)]],
    })
  })

  test('runs the safer input here after a job has run its worker out of memory', async () => {
    const worker = `serve(() => new Promise(() => setImmediate(() => {
      throw Object.assign(new Error('out of memory'), { code: 'ERR_WORKER_OUT_OF_MEMORY' })
    })))`
    const body = `const faults = []
      return [await pool.run(1, ({ message }) => faults.push(message), () => 5), faults]`
    expect(await withPool(worker, body)).toEqual([10, [expect.stringContaining('one block is stored as text')]])
  })

  test("gives back a job's error as what it was", async () => {
    const worker = `const { PygmyLogError } = require('./base/errors.js')
      const place = { path: 'a.pygmy', offset: 7, recordsLost: 2, cause: new RangeError('why') }
      serve((n) => {
        if (n === 0) null.property
        if (n === 1) require('node:fs').readFileSync('absent')
        throw new PygmyLogError('PYGMYLOG_DAMAGED', 'bad block', place)
      })`
    const body = `const show = (error) => ({ ...error, type: error.constructor.name, message: error.message,
        isFromJob: error.stack.includes('job.js'), cause: error.cause?.toString() })
      return Promise.all([0, 1, 2].map((n) => pool.run(n).catch(show)))`
    const [bug, system, damage] = await withPool(worker, body)
    expect(bug).toEqual({ type: 'TypeError', message: expect.stringContaining('property'), isFromJob: true })
    expect(system).toMatchObject({ type: 'Error', code: 'ENOENT', path: 'absent', syscall: 'open' })
    expect(damage).toMatchObject({ type: 'PygmyLogError', code: 'PYGMYLOG_DAMAGED', message: 'bad block' })
    expect(damage).toMatchObject({ path: 'a.pygmy', offset: 7, recordsLost: 2, cause: 'RangeError: why' })
  })
})
