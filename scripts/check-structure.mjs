// Checks the layout of src/, or of the folder given: the direction of imports, and that none forms a cycle.
import fs from 'node:fs'
import { posix, sep } from 'node:path'
import { fileURLToPath } from 'node:url'

/** A folder imports only from the rows above its own. */
const LAYERS = [
  ['base'],
  ['record'],
  ['schema', 'redaction'],
  ['codec'],
  ['format'],
  ['stream'],
  ['storage'],
  ['writer', 'query'],
  ['api'],
  ['tools', 'transports'],
  ['viewer'],
  ['cli'],
  ['index.ts'],
]

/** A block's layout is private to format/ and codec/. The engine is reached only through the API, and its scan only through the engine. */
const FENCES = [
  { from: /^(?!format\/|codec\/|writer\/folding\/)/, to: /^codec\// },
  { from: /^(?!format\/)/, to: /^format\/blocks\/(block-reader|shape-index|stamps|field-costs)\.ts$/ },
  { from: /^(?!query\/|api\/reader\.ts$)/, to: /^query\/engine\.ts$/ },
  { from: /^(?!query\/)/, to: /^query\/scan\// },
  { from: /^(cli|api)\//, to: /^storage\/(catalog|read-segment)\.ts$/ },
]

const COMMENT_LINE = /^\s*(\/\/|\/\*|\* ).*$/gm
const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.\.?\/[^'"]+)['"]/g

const folderOf = (file) => file.split('/')[0]
const layerOf = (file) => LAYERS.findIndex((row) => row.includes(folderOf(file)))

function readSources(root) {
  const files = fs.readdirSync(root, { recursive: true }).filter((file) => file.endsWith('.ts'))
  const read = (file) => fs.readFileSync(`${root}/${file}`, 'utf8').replace(COMMENT_LINE, '')
  return new Map(files.sort().map((file) => [file.replaceAll(sep, '/'), read(file)]))
}

function importsOf(file, sources) {
  const targets = [...sources.get(file).matchAll(RELATIVE_IMPORT)].flatMap(([, specifier]) => {
    const stem = posix.join(posix.dirname(file), specifier).replace(/\.[jt]s$/, '')
    return [`${stem}.ts`, `${stem}.d.ts`, `${stem}/index.ts`].find((target) => sources.has(target)) ?? []
  })
  return new Set(targets)
}

function* wrongImports(graph) {
  for (const [file, targets] of graph) {
    if (layerOf(file) < 0) yield `${file} is in no layer`
    for (const target of targets) {
      if (folderOf(file) !== folderOf(target) && layerOf(target) >= layerOf(file))
        yield `${file} imports ${target}, which is not in an earlier layer`
      if (FENCES.some(({ from, to }) => from.test(file) && to.test(target)))
        yield `${file} imports ${target}, which is private`
    }
  }
}

function* cycles(graph) {
  const finished = new Set()
  function* visit(file, trail) {
    if (trail.includes(file)) yield `import cycle: ${[...trail.slice(trail.indexOf(file)), file].join(' > ')}`
    else if (!finished.has(file)) {
      for (const target of graph.get(file)) yield* visit(target, [...trail, file])
      finished.add(file)
    }
  }
  for (const file of graph.keys()) yield* visit(file, [])
}

const sources = readSources(process.argv[2] ?? fileURLToPath(new URL('../src', import.meta.url)))
const files = [...sources.keys()]
const graph = new Map(files.map((file) => [file, importsOf(file, sources)]))
const problems = [...wrongImports(graph), ...cycles(graph)]
for (const problem of problems) console.error(problem)
if (problems.length > 0) process.exitCode = 1
