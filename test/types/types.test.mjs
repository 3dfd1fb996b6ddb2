import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { internal, node, range, root, seeded, sweep, TSC } from '../support/index.mjs'
import { project } from '../support/project.mjs'

const { parseSettings } = internal('writer/options/settings')
const compile = (cwd) => node([TSC, '-p', cwd], { cwd })

test('the programs in this folder compile, apart from the lines that must not', async () => {
  expect(await compile(join(root, 'test/types'))).toMatchObject({ stdout: '', code: 0 })
})

test.each([
  ['createDestination', 'pygmylog', 'Parameters', ''],
  ['PygmyLogTransport', 'pygmylog/winston', 'ConstructorParameters', 'new'],
])('a program that exports what %s takes and gives can emit declarations', async (name, from, parameters, call) => {
  const { cwd, write } = project('@types/node', 'winston')
  const program = `import { ${name} } from '${from}'
    export const plain = ${call} ${name}({ file: 'app' })
    export const full = (size: string) => ${call} ${name}({ file: 'app', size, limit: { age: '1y', size: '1g' } })
    export const same = (options: ${parameters}<typeof ${name}>[0]) => options
    export const held = (<T,>(value: T) => ({ value }))(${name})`
  write('app.mts', program)
  const compilerOptions = { module: 'node20', strict: true, declaration: true, skipLibCheck: true, types: ['node'] }
  write('tsconfig.json', JSON.stringify({ compilerOptions }))
  expect(await compile(cwd)).toMatchObject({ stdout: '', code: 0 })
})

const TIME_UNITS = 'ms millisecond s sec second m min minute h hr hour d day w week mo month y yr year'.split(' ')
const SIZE_UNITS = ['', ...'b k kb kib m mb mib g gb gib t tb tib'.split(' ')]
const WORDS = ['', ...'0 hourly daily weekly monthly custom test CUSTOM Test s3://b s3://b/P'.split(' ')]
const SLIPS = {
  frequency: ['dayly', 'Daily', 'day', 'yearly', 'every 2 days', '1mo', '15M', '60000'],
  'limit.age': ['1 yaer', '14', '14 dys', '6M', 'one year', 'forever'],
  'limit.size': ['10 gigs', 'big'],
  size: ['20 megs', '20mbs', 'mb'],
  maxBuffer: ['64 potatoes'],
  archive: ['bucket/logs', 's3:/bucket', 'https://bucket'],
}

function optionsWith(name, value) {
  return { file: 'app', ...(name.startsWith('limit.') ? { limit: { [name.slice(6)]: value } } : { [name]: value }) }
}

/** winston's dialect takes the most, since a size needs no unit there. */
function isAccepted(options) {
  try {
    return Boolean(parseSettings(options, { source: 'winston', bareUnit: 1 }))
  } catch {
    return false
  }
}

/** Each unit and word once, and then random spellings. */
function literals(count) {
  const random = seeded(21)
  const pick = (list) => list[Math.floor(random() * list.length)]
  const units = [...TIME_UNITS, ...TIME_UNITS.map((unit) => `${unit}s`), ...SIZE_UNITS]
  const blank = () => pick(['', '', '', '', '', ' ', '  ', '\t', '\n', '\u00a0', '\ufeff'])
  const anyCase = (word) => word.replace(/./g, (letter) => (random() < 0.3 ? letter.toUpperCase() : letter))
  const part = () => pick(['1', '30', '007', '1.5', '0.25', '0']) + pick(['', ' ']) + anyCase(pick(units)) + blank()
  const spellings = range(count).map(
    () =>
      blank() +
      range(pick([1, 1, 2, 3]))
        .map(part)
        .join(''),
  )
  return [...WORDS, ...units.map((unit) => `2${unit}`), ...spellings]
}

test('the compiler refuses the usual slips, and no literal that works', async () => {
  const texts = literals(sweep(400, 4000))
  const valid = Object.keys(SLIPS).flatMap((name) => texts.map((text) => optionsWith(name, text)).filter(isAccepted))
  const slips = Object.entries(SLIPS).flatMap(([name, values]) => values.map((value) => optionsWith(name, value)))
  expect(valid.length).toBeGreaterThan(400)
  expect(slips.filter(isAccepted)).toEqual([])

  const calls = (list) =>
    list.flatMap((options) =>
      ['createDestination', 'new PygmyLogTransport'].map((call) => `${call}(${JSON.stringify(options)})`),
    )
  const lines = [
    "import { createDestination } from 'pygmylog'",
    "import { PygmyLogTransport } from 'pygmylog/winston'",
    ...calls([...valid, ...slips]),
  ]
  const { cwd, write } = project('@types/node')
  write('tsconfig.json', fs.readFileSync(join(root, 'test/types/tsconfig.json')))
  write('literals.mts', lines.join('\n'))

  const errors = [...(await compile(cwd)).stdout.matchAll(/^literals\.mts\((\d+),.*/gm)]
  expect(errors.map(([, line]) => lines[line - 1])).toEqual(calls(slips))
  for (const [error] of errors) expect(error).toMatch(/expected: ".* such as '/)
})
