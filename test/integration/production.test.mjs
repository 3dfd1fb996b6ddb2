// The set-ups of docs/guides/containers.md, with the real frameworks and the packed package.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { snippets } from '../support/docs.mjs'
import { node, readAll, root, startNode, tempFolder, until } from '../support/index.mjs'
import { freePort } from './services.mjs'

const FRAMEWORKS = ['pm2@6', 'next@16', 'react@19', 'react-dom@19', '@nestjs/core@11', '@nestjs/common@11', 'pino@10']
const MINUTES = 5 * 60_000
const cwd = fs.mkdtempSync(join(tmpdir(), 'pygmy-production-'))
const env = { NEXT_TELEMETRY_DISABLED: '1', PM2_HOME: join(cwd, '.pm2'), PM2_DISABLE_VERSION_CHECK: 'true' }
const messagesOf = (log) =>
  readAll(join(cwd, log)).then(
    (records) => records.map(({ msg }) => msg),
    () => [],
  )

beforeAll(() => {
  const npm = (...args) => execFileSync('npm', args, { cwd, encoding: 'utf8' })
  fs.writeFileSync(join(cwd, 'package.json'), '{}')
  const packed = npm('pack', '--silent', '--ignore-scripts', root).trim().split('\n').at(-1)
  npm('install', '--no-audit', '--no-fund', `./${packed}`, ...FRAMEWORKS)
  for (const code of snippets('docs/guides/containers.md', 'js'))
    fs.writeFileSync(join(cwd, /^\/\/ ([\w.]+)/.exec(code)[1]), code)
}, MINUTES)

afterAll(() => fs.rmSync(cwd, { recursive: true }), MINUTES)

test('PM2’s cluster workers share a log', async () => {
  const pm2 = startNode(['node_modules/pm2/bin/pm2-runtime', 'start', 'worker.cjs', '-i', '2'], { cwd, env })
  await until(async () => (await messagesOf('logs/shop')).length >= 2)
  pm2.kill('SIGINT')
  await pm2.done
  expect(new Set((await readAll(join(cwd, 'logs/shop'))).map(({ pid }) => pid)).size).toBe(2)
})

test('NestJS logs through it', async () => {
  expect(await node(['main.mjs'], { cwd })).toMatchObject({ code: 0, stdout: '', stderr: '' })
  expect(await readAll(join(cwd, 'logs/api'))).toContainEqual(expect.objectContaining({ context: 'NestFactory' }))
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

  async function build(config) {
    fs.rmSync(join(cwd, '.next'), { recursive: true, force: true })
    fs.mkdirSync(join(cwd, 'app'), { recursive: true })
    fs.writeFileSync(join(cwd, 'app/route.js'), ROUTE)
    if (config) fs.writeFileSync(join(cwd, 'next.config.mjs'), `export default ${JSON.stringify(config)}`)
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
