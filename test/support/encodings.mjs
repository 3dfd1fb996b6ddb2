// For each encoding of format 2: lines that call for it, and how to tell from a block that it was used. The count
// of lines is last, where the usual one will not do.
import { range, seeded } from './index.mjs'

const HEX = '0123456789abcdef'
const whole = (random, below) => Math.floor(random() * below)
const token = (random, alphabet, length) =>
  range(length)
    .map(() => alphabet[whole(random, alphabet.length)])
    .join('')
const iso = (random, n) => new Date(1798143000000 + n * 1000 + whole(random, 999)).toISOString()
const hasHole = (wanted) => (block) =>
  block.columns.directory.columns.some((_, index) => block.columns.holeKinds(index).some(({ kind }) => kind === wanted))
const hasColumn = (test) => (block) => block.columns.directory.columns.some(test)
const hasShape = (test) => (block) => block.columns.shapes.some(test)
const value = (make) => (random, n) => `{"v":${make(random, n)}}`
const string = (make) => value((random, n) => `"${make(random, n)}"`)

export const ENCODINGS = {
  integer: [value((random) => whole(random, 10 ** (1 + whole(random, 14))) * (random() < 0.2 ? -1 : 1)), hasHole(1)],
  padded: [string((random) => `sku-${String(whole(random, 9999)).padStart(8, '0')}`), hasHole(2)],
  'time-with-t': [string(iso), hasHole(3)],
  'time-with-space': [
    string((random, n) => `${iso(random, n).replace('T', ' ').slice(0, -1)}${token(random, '0123456789', 6)} UTC`),
    hasHole(4),
  ],
  counter: [string((_, n) => `req-${(n + 1000).toString(36)}`), hasHole(5)],
  timer: [value((random, n) => (n * 1e7 + whole(random, 1e8) + 5e9) / 1e6 - (n * 1e7 + 5e9 - 1) / 1e6), hasHole(6)],
  hex: [string((random) => token(random, HEX, 31 + whole(random, 2))), hasHole(7)],
  uuid: [string((random) => [8, 4, 4, 4, 12].map((length) => token(random, HEX, length)).join('-')), hasHole(8)],
  references: [
    (random) => {
      const id = token(random, 'ghijklmnopqrstuvwxyz', 12)
      return `{"id":"${id}","copy":"${id}","msg":"job ${id} is done"}`
    },
    hasColumn(({ references }) => references.length > 0),
  ],
  'column-context': [
    (random) => {
      const user = whole(random, 30)
      return `{"user":${user * 7919},"team":"${token(seeded(user * 977), 'ghijklmnop', 9)}","n":${whole(random, 1e9)}}`
    },
    hasColumn(({ context }) => context >= 3),
  ],
  'naming-by-age': [
    (random, n) => `{"v":${(n >> 1) - (n % 2) * whole(random, 6) + 10},"n":${whole(random, 1e9)}}`,
    hasColumn(({ naming }) => naming === 1),
  ],
  'text-lines': [
    (random, n) => `${iso(random, n)} worker ${whole(random, 1e6)} said \x00\x01\x02 hello`,
    hasColumn(({ entries }, index) => index === 0 && entries > 0),
  ],
  prefixed: [
    (random, n) => `${iso(random, n)} stdout F {"n":${whole(random, 1e9)},"msg":"job ${n}"}`,
    hasShape(({ columns }) => columns[0] === 0 && columns.length > 1),
  ],
  wrapped: [
    (random, n) => {
      const log = `${JSON.stringify({ n: whole(random, 1e9), job: { tags: ['a]', n], name: `"${n}"\\` } })}\n`
      return JSON.stringify({ log, stream: 'stdout', time: iso(random, n) })
    },
    hasShape(({ text }) => text.includes('\\"tags\\":')),
  ],
  // Each model for ids, and each way to read a hole.
  tables: [
    (random, n) =>
      JSON.stringify({
        rare: random() < 0.01 ? whole(random, 40) : 0,
        turn: (n % 5) + Number(random() < 0.005),
        few: whole(random, 3),
        many: whole(random, 1 + whole(random, 400)),
        recent: (n >> 1) - (n % 2) * whole(random, 6),
        holes: `${n * 3} ${ENCODINGS.timer[0](random, n).slice(5, -1)} a${token(seeded(n - (n % 7 === 6)), HEX, 7)}`,
        ...(n % 9 === 0 && { more: true }),
      }),
    (block) => block.columns.hasTables,
    4200,
  ],
  plain: [(random) => `{"${token(random, 'abcdefgh', 9)}":1}`, (block) => block.columns === undefined],
}

export function linesFor(name, seed) {
  const random = seeded(seed)
  return range(ENCODINGS[name][2] ?? 600)
    .map((n) => `${ENCODINGS[name][0](random, n)}\n`)
    .join('')
}
