import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { brotliDecompressSync } from 'node:zlib'
import { onTestFinished } from 'vitest'

export const root = fileURLToPath(new URL('../..', import.meta.url))
export const require = createRequire(join(root, 'package.json'))
export const pygmylog = require('pygmylog')
export const CLI = join(root, 'dist/cli/main.js')
export const TSC = join(root, 'node_modules/typescript/bin/tsc')

export const internal = (path) => require(`./dist/${path}.js`)
export const fixture = (path) => join(root, 'test/fixtures', path)
export const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index)
export const ndjson = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('')
export const linesOf = (output) => String(output).split('\n').slice(0, -1)
export const recordsOf = (output) => linesOf(output).map((line) => JSON.parse(line))
export const corpus = (name) => brotliDecompressSync(fs.readFileSync(join(root, `bench/corpus/${name}.ndjson.br`)))
export const namesIn = (folder, ending = '') =>
  fs
    .readdirSync(folder)
    .filter((name) => name.endsWith(ending))
    .sort()

export function tempFolder() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'pygmy-'))
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
  return folder
}

/** Writes a file, and makes the folders that it needs. */
export function writeIn(folder, name, contents, options) {
  fs.mkdirSync(dirname(join(folder, name)), { recursive: true })
  fs.writeFileSync(join(folder, name), contents, options)
}

/** A temporary folder with these contents, by their files' names. */
export function folderWith(files) {
  const folder = tempFolder()
  for (const [name, contents] of Object.entries(files)) writeIn(folder, name, contents)
  return folder
}

export async function freePort() {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Starts a process that is killed when the test ends. `done` gives its exit status and its output. */
export function start(command, args, { input, env, ...options } = {}) {
  const child = spawn(command, args, {
    env: { ...process.env, NO_COLOR: undefined, FORCE_COLOR: undefined, ...env },
    ...options,
  })
  const [out, err] = [[], []]
  child.stdout.on('data', (chunk) => out.push(chunk))
  child.stderr.on('data', (chunk) => err.push(chunk))
  child.stdin.on('error', () => {})
  if (input !== null) child.stdin.end(input)
  child.output = () => Buffer.concat(out).toString()
  child.done = new Promise((resolve) => {
    child.on('close', (code, signal) =>
      resolve({
        code,
        signal,
        bytes: Buffer.concat(out),
        stdout: child.output(),
        stderr: Buffer.concat(err).toString(),
      }),
    )
  })
  onTestFinished(() => child.kill('SIGKILL'))
  return child
}

export const startNode = (args, options) => start(process.execPath, args, options)
export const node = (args, options) => startNode(args, options).done
export const cli = (args, options) => node([CLI, ...args], options)

/** Starts a command that takes its standard output for a terminal, of that many columns if they are given. */
export function startOnTerminal(args, { columns, ...options } = {}) {
  const terminal = JSON.stringify({ isTTY: true, columns })
  const program = `Object.assign(process.stdout, ${terminal}); process.execArgv = []; require(process.argv[1])`
  return startNode(['-e', program, CLI, ...args], options)
}

/** Starts test/apps/numbered.js, which logs `{ n }` from 0 as its settings say. */
export const startApp = (settings, options) =>
  startNode([join(root, 'test/apps/numbered.js'), JSON.stringify(settings)], options)
export const runApp = (settings, options) => startApp(settings, options).done

/** Notes are dropped, unless `options` has an `onNote`. */
export async function readAll(path, options) {
  const records = []
  for await (const record of pygmylog.readLogs(path, { onNote() {}, ...options })) records.push(record)
  return records
}

export async function numbersIn(path, options) {
  return (await readAll(path, options)).flatMap(({ n }) => n ?? [])
}

export async function until(condition, what = String(condition)) {
  for (const deadline = Date.now() + 60_000; !(await condition()); await setTimeout(20)) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`)
  }
}

/** The bytes of a format 2 file with one block for each text. */
export async function packLines(blocks, schema = null) {
  const writer = pygmylog.createWriteStream(schema, { lines: true })
  const chunks = writer.toArray()
  for (const text of blocks) {
    writer.write(text)
    writer.flush()
  }
  writer.end()
  return Buffer.concat(await chunks)
}

/** A destination that is closed when the test ends, with its events collected. */
export function openDestination(options) {
  const destination = pygmylog.createDestination(options)
  destination.events = { open: [], new: [], rotate: [], logRemoved: [], warn: [] }
  for (const [name, seen] of Object.entries(destination.events))
    destination.on(name, (...args) => seen.push(args.length > 1 ? args : args[0]))
  destination.writeNumbers = (numbers) => {
    for (const n of numbers)
      destination.write(`{"level":30,"time":${Date.now()},"n":${n},"id":"${(n * 2654435761).toString(36)}"}\n`)
  }
  onTestFinished(() => destination.close())
  return destination
}

/** Numbers in [0, 1) from a seed. */
export function seeded(seed) {
  let state = seed
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0
    return ((state ^ (state >>> 15)) >>> 0) / 2 ** 32
  }
}

/** How far a sweep goes. `npm test` takes the quick figure, and CI, which sets PYGMYLOG_SWEEPS=full, the full one. */
export const sweep = (quick, full) => (process.env.PYGMYLOG_SWEEPS === 'full' ? full : quick)
