// What redaction changes in the corpus, what it costs a logger, and how its time grows on hostile lines.
// Usage: node bench/redaction.js [fields] [rates] [reading] [growth]. With no part named, all run.
const fs = require('node:fs')
const { join } = require('node:path')
const { batchOfLines } = require('../dist/base/batch.js')
const { Redactor } = require('../dist/redaction/redactor.js')
const { parseRedaction } = require('../dist/redaction/rules.js')
const { corpus } = require('./lib/logs.js')
const {
  check,
  NODE,
  PYGMYLOG,
  printMachine,
  printTable,
  race,
  scratch,
  seconds,
  shell,
  times,
  whole,
} = require('./lib/measure.js')

const RECORDS = { fastify: 400_000, 'pino-http': 200_000 }
const RATE_RUNS = Number(process.env.BENCH_RUNS ?? 9)
const SHORT_LINE = 250_000
/** Each is repeated to fill a line. They start something that the search must follow, and never end it. */
const HOSTILE = [
  ...[
    'password',
    'password=',
    'password: ',
    '"password":',
    'password="',
    "token='a ",
    'token:[',
    '{"token":{',
    'pwd=/',
  ],
  ...[
    'auth=a',
    'auth=/',
    'sig=a://',
    'cookie: a ',
    'pwd={',
    'cookie:[4',
    '"x-token","a",',
    'cookie: a=b; ',
    'cookie=a',
    'authorization: Digest a=b,',
    '--password ',
    '<token>',
    '"value":"a",',
    '<token ',
    ';pwd=a ',
  ],
  ...['token: <Buffer ', 'token=\\"', 'token=\\\\\\"a\\" ', '"cookie",', 'secret:{a ', 'token: a b ', 'token=***&'],
  ...['Bearer ', 'Bearer a.', 'Basic a+', '-eyJaaaaaaaa', 'eyJaaaaaaaa.', '://a:', '://a:b@', ':\\/', 'sk-', 'ya29.'],
  ...['-----BEGIN PRIVATE KEY-----', '-----BEGIN PRIVATE KEY----- a', 'hooks.slack.com/services/'],
  ...[
    '4',
    '4242 ',
    '4242424242424241,',
    'a@',
    '@a.',
    '1.',
    'a:',
    '::1 ',
    '"',
    "'",
    ' \'a"`',
    '\\',
    '\\u0061',
    '[',
    ' ',
  ],
]

function redactor(options, onSecret) {
  return new Redactor(parseRedaction(options), { onSecret, onUnsearchable: () => '' })
}

function fields() {
  const names = fs.readdirSync(join(__dirname, 'corpus')).flatMap((file) => /^(.*)\.ndjson/.exec(file)?.[1] ?? [])
  const rows = names.flatMap((name) => {
    const found = new Map()
    const batch = batchOfLines(corpus(name))
    redactor(true, ({ source, value }) => {
      const field = source.field.join('.')
      found.set(field, { count: (found.get(field)?.count ?? 0) + 1, value })
    }).inBatch(batch)
    const changed = Array.from(found, ([field, { count, value }]) => [field, whole(count), `${value.slice(0, 24)}…`])
    return (changed.length > 0 ? changed : [['none', '', '']]).map((row) => [name, whole(batch.ends.length), ...row])
  })
  printTable('The fields that `redact: true` changes', ['log', 'records', 'field', 'values', 'the last one'], rows)
}

function load(logger, count) {
  const app = JSON.stringify(join(__dirname, 'apps/load.js'))
  const result = JSON.parse(
    shell(`rm -rf logs && ${NODE} --no-warnings ${app} '${logger}' logs records ${count}`).stdout,
  )
  check(Number(shell(`${PYGMYLOG} count logs`).stdout) === count, `${logger} lost records`)
  return result
}

async function rates() {
  const rows = []
  for (const [name, count] of Object.entries(RECORDS)) {
    fs.writeFileSync(join(scratch, 'records'), corpus(name))
    for (const logger of ['pygmylog/pino', 'pygmylog/winston']) {
      const contenders = { off: () => load(logger, count), on: () => load(`${logger}, redact`, count) }
      const { off, on } = await race(contenders, RATE_RUNS)
      const perSecond = [off, on].map((result) => whole(count / result.seconds))
      rows.push([logger, name, ...perSecond, times(off.seconds / on.seconds), times(on.cpu / off.cpu)])
    }
  }
  const header = ['transport', 'records', 'a second', 'with `redact`', 'share of the rate', 'CPU time']
  printTable('Logging flat out, from start to exit', header, rows)
}

async function reading() {
  const rows = []
  for (const name of Object.keys(RECORDS)) {
    fs.writeFileSync(join(scratch, 'records'), Buffer.concat(Array(10).fill(corpus(name))))
    shell(`${PYGMYLOG} pack records -o packed.pygmy --force`)
    for (const question of ['cat', 'count --by res.statusCode']) {
      const ask = (flag) => () => ({
        seconds: shell(`${PYGMYLOG} ${question} packed.pygmy ${flag} > /dev/null`).seconds,
      })
      const { off, on } = await race({ off: ask(''), on: ask('--redact') })
      rows.push([`\`${question}\``, name, seconds(off.seconds), seconds(on.seconds), times(on.seconds / off.seconds)])
    }
  }
  printTable('Reading ten copies of a log', ['command', 'log', 'time', 'with `--redact`', 'ratio'], rows)
}

function growth() {
  const millisecondsFor = (line) => {
    const runs = [1, 2].map(() => {
      const start = performance.now()
      redactor({ personal: true, allow: ['a'] }).inText(line)
      return performance.now() - start
    })
    return Math.min(...runs)
  }
  const rows = HOSTILE.flatMap((piece) =>
    [String, JSON.stringify].map((wrap) => {
      const [short, long] = [1, 4].map((size) =>
        millisecondsFor(wrap(piece.repeat((size * SHORT_LINE) / piece.length))),
      )
      return { name: `\`${wrap(piece)}\``, long, ratio: long / short }
    }),
  )
  const slowest = rows.sort((a, b) => b.long - a.long).slice(0, 8)
  printTable(
    `The slowest of ${rows.length} hostile lines. Linear time is 4 times as long for 4 times the length`,
    ['repeated', '1 MB', 'against 250 KB'],
    slowest.map(({ name, long, ratio }) => [name, `${whole(long)} ms`, times(ratio)]),
  )
}

async function main() {
  const parts = Object.entries({ fields, rates, reading, growth })
  const named = parts.filter(([name]) => process.argv.includes(name))
  printMachine()
  for (const [, run] of named.length > 0 ? named : parts) await run()
}

main()
