// Real servers on two hosts, with restarts, aborts and crashes, against what their clients saw.
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { range, readAll, recordsOf, root, seeded, startNode, sweep, tempFolder } from '../../support/index.mjs'

const ENDS = [200, 200, 200, 201, 404, 503, 'zip', 'email']
const isFailure = ({ end }) => end !== 'hang' && !(end < 500)

/** One run of a server, which is killed with a request open. Gives the requests that it was sent. */
async function runServer(settings, run) {
  const random = seeded(run + 1)
  const server = startNode([join(root, 'test/apps/shop-server.js'), JSON.stringify(settings)], { cwd: root })
  const output = createInterface(server.stdout)[Symbol.asyncIterator]()
  const { value: port } = await output.next()
  const sent = []
  const send = (end, signal) => {
    const route = random() < 0.5 ? '/checkout' : '/orders/*'
    const request = { route, end, user: `u${run}-${sent.length}`, ms: Math.floor(random() * 8) }
    sent.push(request)
    const url = `http://127.0.0.1:${port}${route.replace('*', sent.length)}?${new URLSearchParams(request)}`
    return fetch(url, { method: route === '/checkout' ? 'POST' : 'GET', signal }).then((response) => response.text())
  }
  const hang = async () => {
    const abort = new AbortController()
    send('hang', abort.signal).catch(() => {})
    await output.next()
    return abort
  }
  ;(await hang()).abort()
  const client = async () => {
    for (const _ of range(sweep(8, 60))) await send(ENDS[Math.floor(random() * ENDS.length)])
  }
  await Promise.all(range(6).map(client))
  await hang()
  server.kill('SIGKILL')
  await server.done
  return sent
}

test.each([false, true])('counts are exact, with plain files: %s', async (isPlain) => {
  const folder = tempFolder()
  // Each restart keeps its host name and its pid, as a container's does.
  const runsOn = async (hostname, first) => {
    const file = join(folder, hostname, isPlain ? 'shop.log' : 'shop')
    const settings = { file, isPlain, hostname, pid: 1 }
    return [...(await runServer(settings, first)), ...(await runServer(settings, first + 1))]
  }
  const sent = await Promise.all([runsOn('vm1', 0), runsOn('vm2', 2)])
  const ask = async (...args) => {
    const { code, stdout, stderr } = await command([...args, folder, '--recursive'])
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
    return recordsOf(stdout)
  }

  const rows = await ask('requests', '--json')
  expect(rows).toHaveLength(4)
  for (const [at, all] of sent.entries())
    for (const route of ['/checkout', '/orders/*']) {
      const own = all.filter((request) => request.route === route)
      expect(rows.find((row) => row.source === `vm${at + 1}/shop` && row.route === route)).toMatchObject({
        count: own.length,
        failed: own.filter(isFailure).length,
        unfinished: own.filter(({ end }) => end === 'hang').length,
      })
    }
  const durations = (await readAll(folder, { recursive: true })).flatMap(({ responseTime }) => responseTime ?? [])
  expect(Math.max(...rows.map(({ max }) => max))).toBe(Math.max(...durations))

  const byUser = await ask('count', '--requests', '--by', '@user,@route', '--share', '@status>=500', '--json')
  expect(new Set(byUser)).toEqual(
    new Set(sent.flat().map((own) => ({ values: [own.user, own.route], count: 1, share: Number(isFailure(own)) }))),
  )

  const problems = await ask('errors', '--json')
  for (const end of ['zip', 'email']) {
    const count = sent.flat().filter((request) => request.end === end).length
    expect(problems.filter(({ title }) => title.includes(`'${end}'`))).toMatchObject([{ count, users: count }])
  }

  for (const { user, end } of [sent[0][0], sent[0][5], sent[1].at(-5), sent[1].at(-1)]) {
    const lines = await ask('cat', '--query', `userId=${user}`, '--related', '@request')
    expect(lines).toHaveLength({ hang: 2, zip: 4, email: 4 }[end] ?? 3)
    expect(lines[0].req.url).toContain(`user=${user}&`)
  }
})
