// Compiles the column codec to WebAssembly, and wraps it in a module so that bundlers carry it along.
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { signatureDrift } from './kernel-signatures.mjs'

const SOURCES = 'src/codec/kernel'
const SHARED_SOURCES = ['src/codec/boundary.ts', 'src/record/json-grammar.ts']
const DECLARATION = 'src/codec/kernel-calls.ts'
const OUTPUT = 'dist/codec/kernel-binary.js'
const flags = [
  ...['--optimizeLevel', '3', '--runtime', 'stub', '--enable', 'simd', '--use', 'abort=', '--maximumMemory', '8192'],
  // This warning is about passing vectors to JavaScript, which nothing does.
  ...['--disableWarning', '112'],
  // WebAssembly's own bounds contain a crafted block, and the codec checks what it reads from one.
  ...['--noAssert', '--uncheckedBehavior', 'always'],
  ...(process.argv.includes('--names') ? ['--debug'] : []),
]

const sources = readdirSync(SOURCES, { recursive: true }).filter((name) => name.endsWith('.ts'))
const inputs = [
  ...sources.sort().map((name) => join(SOURCES, name)),
  ...SHARED_SOURCES,
  DECLARATION,
  'scripts/build-kernel.mjs',
  'scripts/kernel-signatures.mjs',
  new URL(import.meta.resolve('assemblyscript/package.json')),
]
const recipe = JSON.stringify([flags, sources, inputs.map((path) => readFileSync(path, 'utf8'))])
const stamp = `// Built from ${createHash('sha256').update(recipe).digest('hex')}\n`
if (existsSync(OUTPUT) && readFileSync(OUTPUT, 'utf8').startsWith(stamp)) process.exit(0)

// Loading the compiler takes a second, so it waits until it is needed.
const { default: asc } = await import('assemblyscript/asc')
let binary
const writeFile = (_name, contents) => {
  binary = contents
}
const { error } = await asc.main(['src/codec/kernel/exports.ts', '--outFile', 'kernel.wasm', ...flags], {
  stderr: process.stderr,
  writeFile,
})
if (error) process.exit(1)

const kernelSource = sources.map((name) => readFileSync(join(SOURCES, name), 'utf8')).join('\n')
const drift = signatureDrift(binary, kernelSource, readFileSync(DECLARATION, 'utf8'))
if (drift.length > 0) {
  console.error(`${DECLARATION} does not match the kernel:\n${drift.join('\n')}`)
  process.exit(1)
}
mkdirSync(dirname(OUTPUT), { recursive: true })
writeFileSync(OUTPUT, `${stamp}exports.base64 = '${Buffer.from(binary).toString('base64')}'\n`)
