// The guides for PM2, NestJS and Next.js, with the real frameworks and the packed package.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { commandsIn, filesOf, snippets, textOf } from '../support/docs.mjs'
import {
  freePort,
  node,
  pygmylog,
  readAll,
  root,
  start,
  startNode,
  TSC,
  tempFolder,
  until,
  writeIn,
} from '../support/index.mjs'

const FRAMEWORKS = [
  ...['pm2@6', 'next@16', 'react@19', 'react-dom@19', 'pino@10', 'pino-http@11', 'nestjs-pino@4', 'fastify@5'],
  ...['@nestjs/core@11', '@nestjs/common@11', '@nestjs/platform-express@11', '@types/node@20'],
]
const MINUTES = 5 * 60_000
const cwd = fs.mkdtempSync(join(tmpdir(), 'pygmy-production-'))
const env = { NEXT_TELEMETRY_DISABLED: '1', PM2_HOME: join(cwd, '.pm2'), PM2_DISABLE_VERSION_CHECK: 'true' }
const recordsIn = (log) => readAll(join(cwd, log)).catch(() => [])

const write = (name, code) => writeIn(cwd, name, code)

/** Saves the files of a guide, with a free port in place of 3000, and empties the log folder. */
async function follow(guide) {
  const port = await freePort()
  for (const [name, code] of Object.entries(filesOf(`docs/guides/${guide}.md`))) write(name, code.replace('3000', port))
  fs.rmSync(join(cwd, 'logs'), { recursive: true, force: true })
  return port
}

/** Asks for an order, as the guides say, and then runs the guide's question. */
async function expectAnOrderLogged(guide, port, route) {
  await until(() => fetch(`http://127.0.0.1:${port}/orders/7`).catch(() => false))
  await until(async () => (await recordsIn('logs')).some(({ responseTime }) => responseTime !== undefined))
  const records = (await recordsIn('logs')).filter(({ reqId }) => reqId)
  const fields = { reqId: records[0].reqId, route, userId: 42 }
  expect(records).toMatchObject([
    { ...fields, msg: 'looking up the order' },
    { ...fields, res: { statusCode: 200 } },
  ])
  const [row] = await pygmylog.openLogs(join(cwd, 'logs')).requests({ query: '@user=42' })
  expect(row).toMatchObject({ method: 'GET', route, count: 1, failed: 0, unfinished: 0, max: expect.any(Number) })
  const question = snippets(`docs/guides/${guide}.md`, 'sh').flatMap(commandsIn).at(-1)
  const PATH = [join(cwd, 'node_modules/.bin'), process.env.PATH].join(delimiter)
  const answer = await start('bash', ['-c', question], { cwd, env: { PATH } }).done
  expect(answer).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining(route) })
}

beforeAll(() => {
  const npm = (...args) => execFileSync('npm', args, { cwd, encoding: 'utf8' })
  write('package.json', '{}')
  const packed = npm('pack', '--silent', '--ignore-scripts', root).trim().split('\n').at(-1)
  npm('install', '--no-audit', '--no-fund', `./${packed}`, ...FRAMEWORKS)
}, MINUTES)

afterAll(() => fs.rmSync(cwd, { recursive: true }), MINUTES)

describe('under PM2', () => {
  async function expectTwoWorkers() {
    const pm2 = startNode(['node_modules/pm2/bin/pm2-runtime', 'start', 'worker.cjs', '-i', '2'], { cwd, env })
    await until(async () => (await recordsIn('logs')).length >= 2)
    pm2.kill('SIGINT')
    await pm2.done
    expect(new Set((await recordsIn('logs')).map(({ pid }) => pid)).size).toBe(2)
  }

  test('the workers of a cluster share a log', async () => {
    await follow('pm2')
    await expectTwoWorkers()
  })

  test.each([
    ['Fastify', "const Fastify = require('fastify'), genReqId = undefined", '.log'],
    ['Express with pino', "const pino = require('pino'), mixin = () => ({})", ''],
  ])('so do those of %s', async (framework, preamble, toLogger) => {
    await follow('pm2')
    const [, setUp] = new RegExp(`^\\| ${framework} \\| \`(.*)\``, 'm').exec(textOf('docs/guides/pm2.md'))
    const shared = "const { createDestination } = require('pygmylog'), options = { file: 'logs/shop' }"
    write('worker.cjs', [preamble, shared, `${setUp}${toLogger}.info('started')`].join('\n'))
    await expectTwoWorkers()
  })
})

describe('NestJS logs through it', () => {
  test('with nestjs-pino, and the route and the user are on a request’s records', async () => {
    const port = await follow('nestjs')
    // A guard stands in for the login.
    const guard =
      'app.useGlobalGuards({ canActivate: (c) => Boolean((c.switchToHttp().getRequest().user = { id: 42 })) })'
    write('main.ts', fs.readFileSync(join(cwd, 'main.ts'), 'utf8').replace('await app.listen', `${guard}\n$&`))
    const flags = '--strict --skipLibCheck --experimentalDecorators --module node20 --types node --outDir built'
    expect(await node([TSC, ...flags.split(' '), 'main.ts'], { cwd })).toMatchObject({ code: 0, stdout: '' })
    // Next.js would check it too.
    fs.rmSync(join(cwd, 'main.ts'))
    startNode(['built/main.js'], { cwd })
    await expectAnOrderLogged('nestjs', port, '/orders/:id')
  })

  test('without nestjs-pino', async () => {
    await follow('nestjs')
    fs.rmSync(join(cwd, 'main.ts'))
    expect(await node(['standalone.mjs'], { cwd })).toMatchObject({ code: 0, stdout: '', stderr: '' })
    expect(await recordsIn('logs')).toContainEqual(expect.objectContaining({ context: 'NestFactory' }))
  })
})

describe('a route of Next.js logs through it', { timeout: MINUTES }, () => {
  const NEXT = 'node_modules/next/dist/bin/next'
  const START = [NEXT, 'start', '--hostname', '127.0.0.1', '--port', '0']
  // Enough to fill a journal, which a worker then folds.
  const ROUTE = `import { logger } from '../logger.js'
    export function GET() {
      for (let n = 0; n < 1000; n++) logger.info({ padding: 'x'.repeat(10000) }, 'asked')
      return new Response('ok')
    }`

  const THROWING_ROUTE = `import { notFound, redirect } from 'next/navigation'
    import { logged } from '../../logger.js'
    export const GET = logged('/[how]', async (request, { params }) => {
      const { how } = await params
      throw how === 'missing' ? notFound() : how === 'moved' ? redirect('/') : new Error(how)
    })`

  async function build(config) {
    await follow('nextjs')
    fs.rmSync(join(cwd, '.next'), { recursive: true, force: true })
    write('app/route.js', ROUTE)
    write('app/[how]/route.js', THROWING_ROUTE)
    if (config) write('next.config.mjs', `export default ${JSON.stringify(config)}`)
    const built = await node([NEXT, 'build'], { cwd, env })
    expect(built.code, built.stderr).toBe(0)
  }

  async function expectLogging(command, folder, settings) {
    const logs = join(folder, 'logs')
    fs.rmSync(logs, { recursive: true, force: true })
    const server = startNode(command, { cwd: folder, env: { ...env, ...settings } })
    await until(() => server.output().includes('Ready'))
    await fetch(/http:\/\/127\.0\.0\.1:\d+/.exec(server.output())[0])
    await until(() => !fs.readdirSync(logs).some((name) => name.endsWith('.0.journal')))
    expect((await readAll(logs)).map(({ msg }) => msg)).toEqual(Array(1000).fill('asked'))
    server.kill('SIGTERM')
    expect((await server.done).stderr).not.toContain('PYGMYLOG')
  }

  test('as the docs set it up', async () => {
    await build()
    await expectLogging(START, cwd)
    fs.rmSync(join(cwd, 'logs'), { recursive: true })
    const port = await freePort()
    startNode([...START.slice(0, -1), String(port)], { cwd, env })
    await expectAnOrderLogged('nextjs', port, '/orders/[id]')
    for (const how of ['missing', 'moved', 'boom'])
      await fetch(`http://127.0.0.1:${port}/${how}`, { redirect: 'manual' })
    const errors = await readAll(join(cwd, 'logs'), { level: 'error' })
    expect(errors).toMatchObject([{ route: '/[how]', res: { statusCode: 500 }, err: { message: 'boom' } }])
  })

  test('in a bundle', async () => {
    await build({})
    await expectLogging(START, cwd)
  })

  test('in a standalone build, moved away from the project', async () => {
    await build({ output: 'standalone', serverExternalPackages: ['pygmylog'] })
    const moved = tempFolder()
    fs.cpSync(join(cwd, '.next/standalone'), moved, { recursive: true, verbatimSymlinks: true })
    await expectLogging(['server.js'], moved, { HOSTNAME: '127.0.0.1', PORT: String(await freePort()) })
  })
})
