import { expect, test } from 'vitest'
import { afterDiff, blocksOf, commandsIn, filesOf, PAGES, snippets } from '../support/docs.mjs'
import { node, sweep, TSC, until } from '../support/index.mjs'
import { project } from '../support/project.mjs'
import { startReceiver, withOnly } from '../support/receiver.mjs'
import { startS3Mock } from '../support/s3-mock.mjs'
import { furnishShop } from './shop.mjs'

const RUN_HERE = ['sh', 'js', 'ts', 'diff']
/** The other languages, and the tests that run them. */
const RUN_ELSEWHERE = {
  cron: 'docs/audit.test.mjs',
  bash: 'cli/commands/tee.test.mjs',
  ini: 'tools/ship/production.test.mjs and cli/commands/watch.test.mjs',
  json: 'cli/commands/watch.test.mjs',
  yaml: 'tools/ship/production.test.mjs',
  sql: 'integration/fleet.test.mjs',
  python: 'integration/fleet.test.mjs',
}
const NOT_CODE = ['text', '']
/** These need the network. The integration tests do what they would. */
const OTHER_PROGRAMS = /^(npm|pm2|aws) /
/** What runs a command on another machine, or gets its input from there. The command is run here instead. */
const ELSEWHERE = [
  [/^(docker|ssh) [^|]*?(?=(npx )?pygmylog )/, ''],
  [/^docker [^|]*\|/, 'cat old-logs/app.log |'],
  ['/var/log/shop', 'logs'],
  ['--port 7070', '--port 0'],
]
const NEVER_ENDS = / (view|tail -f)\b| --follow\b| watch .*--state/
const READS = /^(npx )?pygmylog (cat|pretty|tail|requests|errors|count|patterns|explain|info|schema) (?!.*( >>? | -o ))/

/** walks.test.mjs runs every command of these. */
const WALKS = ['docs/getting-started.md', 'docs/guides/incident.md']
const ownCommandsIn = (code) =>
  commandsIn(code)
    .filter((command) => !OTHER_PROGRAMS.test(command))
    .map((command) => ELSEWHERE.reduce((text, [from, to]) => text.replace(from, to), command))
/** The files of the set-up guides are run with their frameworks. */
const isSample = (page, { language, code }) =>
  RUN_HERE.includes(language) && !Object.values(filesOf(page)).includes(code) && ownCommandsIn(code).length > 0
const runnableIn = (page) => blocksOf(page).filter((block) => isSample(page, block))
const pages = PAGES.filter((page) => !WALKS.includes(page) && runnableIn(page).length > 0)

test('each code block is in a language that some test runs', () => {
  const known = [...RUN_HERE, ...Object.keys(RUN_ELSEWHERE), ...NOT_CODE]
  expect(PAGES.flatMap(blocksOf).filter(({ language }) => !known.includes(language))).toEqual([])
})

/** A zone in which it is about noon, so that `--since today` covers the shop's log. */
function zoneAtNoon() {
  const hoursAhead = 12 - new Date().getUTCHours()
  return `Etc/GMT${hoursAhead > 0 ? '-' : '+'}${Math.abs(hoursAhead)}`
}

async function openShop() {
  const shop = project('pino', 'winston', '@types/node', '@aws-sdk/client-s3', 'hyparquet-writer')
  const [s3, receiver] = [await startS3Mock(), await startReceiver()]
  Object.assign(shop.env, withOnly({ ...s3.env, TZ: zoneAtNoon() }).env)
  shop.env.SLACK_URL = receiver.url
  shop.write('rules.json', snippets('docs/guides/alerts.md', 'json')[0])
  await furnishShop(shop)
  const local = (code) => code.replace('s3://my-bucket', 's3://logs').replace('http://collector:4318', receiver.url)
  return { ...shop, s3, receiver, local }
}

async function runUntilItAnswers({ startShell, receiver }, command) {
  const shipped = receiver.accepted.length
  const shell = startShell(command, { detached: true })
  let [hasEnded, told] = [false, '']
  shell.stderr.on('data', (chunk) => {
    told += chunk
  })
  shell.done.then(() => {
    hasEnded = true
  })
  await until(
    () => hasEnded || shell.output() !== '' || told.includes('watching') || receiver.accepted.length > shipped,
  )
  expect(hasEnded && (await shell.done).stderr, `${command} must keep running`).toBe(false)
  process.kill(-shell.pid, 'SIGTERM')
  await shell.done
}

async function runCommand(shop, command) {
  if (NEVER_ENDS.test(command)) return runUntilItAnswers(shop, command)
  // These two need something to work on.
  if (command.includes('erase s3://')) await shop.shell('pygmylog archive logs s3://logs/logs')
  if (command.includes('pack logs')) await shop.shell('cp -p old-logs/app.log logs/')
  const { code, stdout, stderr } = await shop.shell(command)
  expect.soft(code, `${command}\n${stderr}`).toBe(0)
  if (!READS.test(command)) return
  // A question must find something, and earn no note. The exception comes after the erasure of what it counts.
  if (command.endsWith("count logs --query 'userId=42'")) expect.soft(stdout, command).toBe('0\n')
  else expect.soft(stdout, command).not.toMatch(/^0?\n?$/)
  expect.soft(stderr, command).toBe('')
}

async function runBlock(shop, { language, code }) {
  if (language === 'sh') {
    for (const command of ownCommandsIn(code)) await runCommand(shop, shop.local(command))
  } else if (language === 'ts') {
    shop.write('sample.mts', code)
    const tsc = [TSC, '--strict', '--noEmit', '--skipLibCheck']
    expect
      .soft(await node([...tsc, '--module', 'node20', 'sample.mts'], { cwd: shop.cwd }), code)
      .toMatchObject({ code: 0, stdout: '' })
  } else {
    const program = shop.local(language === 'diff' ? afterDiff(code) : code)
    expect.soft(await shop.runFile('sample.mjs', program), code).toMatchObject({ code: 0, stderr: '' })
  }
}

const quick = pages.filter(
  (page) => !/reference|fastify|express|nestjs|nextjs/.test(page) || /library|options/.test(page),
)

test.skipIf(process.platform === 'win32').each(sweep(quick, pages))('the samples of %s run', async (page) => {
  const shop = await openShop()
  for (const block of runnableIn(page)) await runBlock(shop, block)
})
