// The `ship` command lines of the guides to shipping and to containers.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { snippets } from '../../support/docs.mjs'
import { namesIn, openDestination, range, tempFolder, until } from '../../support/index.mjs'
import { startReceiver, startShip } from '../../support/receiver.mjs'

test.skipIf(process.platform === 'win32').each([
  ['systemd', snippets('docs/guides/shipping.md', 'ini')[0]],
  ['Compose', snippets('docs/guides/containers.md', 'yaml')[1]],
  ['Kubernetes', snippets('docs/guides/containers.md', 'yaml')[2]],
])('the %s set-up ships a live log from a folder that it may not write', async (_name, file) => {
  const [host, receiver] = [tempFolder(), await startReceiver()]
  const args = /pygmylog,? ship,? ([^\]\n]*)/.exec(file)[1].split(/,? /)
  const logs = join(host, args[0])
  const destination = openDestination({ file: join(logs, 'app') })
  destination.writeNumbers(range(3))
  await until(() => namesIn(logs, '.pygmy').length > 0)
  fs.chmodSync(logs, 0o555)
  onTestFinished(() => fs.chmodSync(logs, 0o755))
  const shipper = startShip(
    args.map((arg) => (arg.startsWith('/') ? join(host, arg) : arg)),
    { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url, OTEL_EXPORTER_OTLP_HEADERS: 'x-key=k' },
  )
  await until(() => receiver.numbers().length === 3)
  shipper.kill('SIGTERM')
  expect(await shipper.done).toMatchObject({ code: 0, stderr: `pygmylog: sent 3 records to ${receiver.url}\n` })
  expect(receiver.requests[0]).toMatchObject({ url: '/v1/logs', headers: { 'x-key': 'k' } })
  expect(namesIn(logs).filter((name) => name.includes('cursor'))).toEqual([])
  expect(namesIn(join(host, 'var/lib/pygmylog'))).toEqual(['shop.cursor'])
})

test('a shipper that starts before its app says what it waits for', async () => {
  const [host, receiver] = [tempFolder(), await startReceiver()]
  const shipper = startShip([join(host, 'logs'), '--to', receiver.url, '--cursor', join(host, 'cursor'), '--follow'])
  await until(() => fs.existsSync(join(host, 'cursor')))
  openDestination({ file: join(host, 'logs/app') }).writeNumbers(range(3))
  await until(() => receiver.numbers().length === 3)
  shipper.kill('SIGTERM')
  expect((await shipper.done).stderr).toMatch(/logs: no such file, folder or log; waiting for it\n.*sent 3 /)
})
