import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { folderWith, linesOf, node, root } from './support/index.mjs'

async function problemsIn(files) {
  const folder = folderWith(files)
  const { code, stderr } = await node([join(root, 'scripts/check-structure.mjs'), folder])
  expect(code).toBe(stderr === '' ? 0 : 1)
  return linesOf(stderr)
}

test('a sound layout passes', async () => {
  const files = {
    'base/a.ts': "// import '../tools/pack.js'\nexport function f(): void\nexport function f() {\n  const inner = 1\n}",
    'query/scan/b.ts': "import { f } from '../../base/a.js'\nconst inner = 1",
    'query/engine.ts': "import './scan/b.js'",
    'api/reader.ts': "import '../query/engine.js'",
    'tools/pack.ts': "import '../api/reader.js'",
    'cli/commands/pack.ts': "import '../../tools/pack.js'",
  }
  expect(await problemsIn(files)).toEqual([])
})

test('each form of import is held to the order of the layers', async () => {
  const forms = [
    "import {\n  b,\n} from '../storage/b.js'",
    "import type { B } from '../storage/b.js'",
    "import '../storage/b.js'",
    "export * from '../storage/b.js'",
    "require('../storage/b.js')",
    "void import('../storage/b.js')",
  ]
  const files = Object.fromEntries(forms.map((text, index) => [`base/${index}.ts`, text]))
  expect(await problemsIn({ ...files, 'storage/b.ts': '' })).toEqual(
    Object.keys(files).map((file) => `${file} imports storage/b.ts, which is not in an earlier layer`),
  )
})

test.each([
  ['not in an earlier layer', { 'query/a.ts': "import '../writer/b.js'", 'writer/b.ts': '' }],
  ['not in an earlier layer', { 'writer/a.ts': "import '../query/b.js'", 'query/b.ts': '' }],
  ['is private', { 'cli/a.ts': "import '../query/engine.js'", 'query/engine.ts': '' }],
  ['is private', { 'query/a.ts': "import '../codec/b.js'", 'codec/b.ts': '' }],
  ['is private', { 'query/a.ts': "import '../format/blocks/block-reader.js'", 'format/blocks/block-reader.ts': '' }],
  ['is in no layer', { 'misc/a.ts': '' }],
  [
    'cycle: storage/a.ts > storage/b.ts > storage/a.ts',
    { 'storage/a.ts': "import './b.js'", 'storage/b.ts': "import './a.js'" },
  ],
  ['is private', { 'tools/a.ts': "import '../query/scan/b.js'", 'query/scan/b.ts': '' }],
  ['is private', { 'cli/a.ts': "import '../storage/catalog.js'", 'storage/catalog.ts': '' }],
  ['is private', { 'api/a.ts': "import '../storage/read-segment.js'", 'storage/read-segment.ts': '' }],
])('catches: %s (%#)', async (problem, files) => {
  expect(await problemsIn(files)).toEqual([expect.stringContaining(problem)])
})

test.each(['architecture.md', 'reading.md', 'writing.md'])('the source that %s names is there', (page) => {
  const paths = fs
    .readFileSync(join(root, 'docs/internals', page), 'utf8')
    .match(/(?<=`)(?!src\/|test\/)[a-z\d/-]+(\.ts|\/)(?=`)/g)
  expect(paths.length).toBeGreaterThan(5)
  expect(paths.filter((path) => !fs.existsSync(join(root, 'src', path)))).toEqual([])
})
