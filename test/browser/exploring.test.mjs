import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { CLI, cli, fixture, linesOf, ndjson, start, tempFolder } from '../support/index.mjs'
import { START, shopLogs, startViewer } from '../support/viewer.mjs'
import { clipboardOf, openPage, paramOf, press, textOf } from './chromium.mjs'

const TOTAL = '.histogram strong'

test('a search is completed, checked, highlighted and kept in the address', async () => {
  const page = await openPage(await startViewer([await shopLogs()]))
  await textOf(page, TOTAL).toBe('3,000 records')
  await textOf(page, '.record >> nth=0').toMatch(/21:49:58\.000\s+info\s+api\s+order 1499 paid/)
  await page.locator('.field').first().waitFor()
  await page.keyboard.press('/')
  await page.keyboard.type('tena')
  await page.keyboard.press('ArrowDown')
  await page.keyboard.press('Tab')
  await page.getByRole('option', { name: 't-7' }).click()
  await page.keyboard.type('(FAILED')
  await page.keyboard.press('Enter')
  await textOf(page, '.syntax').toContain("Expected ')'")
  await page.keyboard.type(')')
  await page.keyboard.press('Enter')
  await textOf(page, TOTAL).toBe('30 records')
  await textOf(page, '.record >> nth=0 >> mark').toBe('failed\nt-7')
  await press(page, 'UTC')
  await page.reload()
  await textOf(page, '.record >> nth=0').toContain('12:49:54.000')
  expect(await page.getByRole('searchbox').inputValue()).toBe('tenant=t-7 (FAILED)')
})

test('dragging zooms and Back undoes it, and the level and the sources narrow', async () => {
  const page = await openPage(await startViewer([await shopLogs()]))
  await textOf(page, TOTAL).toBe('3,000 records')
  const { x, y, width } = await page.getByRole('slider').boundingBox()
  await page.mouse.move(x + width * 0.25, y + 20)
  await page.mouse.down()
  await page.mouse.move(x + width * 0.5, y + 20)
  await page.mouse.up()
  await page.mouse.move(0, 0)
  await textOf(page, TOTAL).toMatch(/^7\d\d records/)
  await page.goBack()
  await textOf(page, TOTAL).toBe('3,000 records')
  await page.getByTitle('Sources').click()
  await page.getByRole('checkbox', { name: 'bank' }).check()
  await textOf(page, TOTAL).toBe('1,500 records')
  await page.getByLabel('Level', { exact: true }).selectOption('error')
  await textOf(page, '.records .message').toContain('No records match')
})

test('a record opens to its fields, its request and its neighbours', async () => {
  const folder = await shopLogs()
  const page = await openPage(await startViewer([folder]), { level: 'error' })
  await press(page, 'Fields of this record')
  await textOf(page, '.details').toMatch(/pool empty\n {4}at take/)
  await press(page, 'Copy original line')
  await clipboardOf(page).toBe(linesOf((await cli(['cat', folder, '--level', 'error'])).stdout).at(-1))
  await page.locator('.field').first().waitFor()
  await press(page, 'Whole request')
  await textOf(page, '.record .source').toBe('api\nbank')
  await page.goBack()
  await textOf(page, TOTAL).toBe('30 records')
  await page.getByRole('button', { name: 'Fields of this record' }).nth(20).click()
  await page.getByRole('button', { name: 'Records around it' }).last().click()
  await textOf(page, '.record:has(+ [aria-current=true])').toContain('r-1298')
  await textOf(page, '[aria-current=true] .text').toContain('order 1297 failed')
  await expect
    .poll(async () => (await page.locator('[aria-current=true]').boundingBox()).y)
    .toSatisfy((y) => y > 300 && y < 750)
  await press(page, 'Show ms as a column')
  await textOf(page, '.record[aria-current=true] .cell').toBe(String(1297 % 97))
})

test("a whole request leaves out another host's with the same counter", async () => {
  const page = await openPage(await startViewer([fixture('inputs/counter-ids.ndjson')]), { q: 'userId=u42' })
  await press(page, 'Fields of this record')
  await press(page, 'Whole request')
  await page.getByText('whole requests by').waitFor()
  await textOf(page, TOTAL).toBe('2 records')
})

test('fields, patterns and differences lead to the cause', async () => {
  const page = await openPage(await startViewer([await shopLogs()]))
  await press(page, /^ms/)
  await textOf(page, '.top-values').toMatch(/min\s+0.*max\s+96/s)
  await press(page, /^status/)
  await press(page, 'Filter out status=200')
  await textOf(page, TOTAL).toBe('1,530 records')
  await page.goBack()
  await page.getByRole('tab', { name: 'Patterns' }).click()
  await textOf(page, TOTAL).toBe('3,000 records')
  await press(page, /What is new/)
  await textOf(page, '.finding >> nth=0').toMatch(/new\s+error\s+order <\*> failed/)
  await page.locator('.finding').first().click()
  await textOf(page, TOTAL).toMatch(/^(29|30) records/)
  await page.getByRole('tab', { name: 'Differences' }).click()
  await press(page, /100%.*tenant=t-7/)
  expect([paramOf(page, 'q'), paramOf(page, 'tab')]).toEqual([expect.stringMatching(/ tenant=t-7$/), null])
})

test('the downloads and the command give the same records', async () => {
  const folder = await shopLogs()
  const page = await openPage(await startViewer([folder]), {
    q: `failed not "it's\u001b"`,
    column: 'reqId',
    source: 'api',
  })
  const downloaded = async (format) => {
    await page.getByTitle('All matches').click()
    const [download] = await Promise.all([page.waitForEvent('download'), press(page, format)])
    return fs.readFileSync(await download.path(), 'utf8')
  }
  expect(await downloaded('NDJSON')).toBe((await cli(['cat', folder, '--query', 'failed'])).stdout)
  expect(linesOf(await downloaded('CSV'))[1]).toBe('2026-03-10T12:40:14.000Z,error,api,r-1207,order 1207 failed')
  await press(page, 'Copy command')
  await clipboardOf(page).toMatch(/^pygmylog pretty [ -~]+$/)
  const command = await page.evaluate(() => navigator.clipboard.readText())
  expect(linesOf((await start('bash', ['-c', command.replace('pygmylog', `node "${CLI}"`)]).done).stdout)).toHaveLength(
    30,
  )
})

test('log text, field names and file names are only text', async () => {
  const markup = '<img src=x onerror=alert(1)>'
  const folder = tempFolder()
  const record = { level: markup, [markup]: markup, msg: `\u001b]0;${markup}<script>alert(2)</script>` }
  fs.writeFileSync(
    join(folder, `${markup}.log`),
    `${ndjson([record])}{"__proto__":{"a":1},"constructor":9007199254740993}\n`,
  )
  fs.writeFileSync(join(folder, 'text.log'), `2026-03-10T12:00:00Z warn: ${markup}\n`)
  const page = await openPage(await startViewer([folder]))
  await textOf(page, TOTAL).toBe('3 records')
  for (const opener of await page.getByRole('button', { name: 'Fields of this record' }).all()) await opener.click()
  await textOf(page, '.details').toContain('<script>alert(2)</script>')
  await textOf(page, '.details').toMatch(/__proto__\.a\s+1\s+constructor\s+9007199254740993/)
  await page.getByRole('tab', { name: 'Patterns' }).click()
  await textOf(page, '.finding').toContain('<img')
  expect(await page.locator('body img, body script').count()).toBe(1)
})

test("an alert's link has no token, and works in a browser that has had one", async () => {
  const viewer = await startViewer([await shopLogs()])
  const page = await openPage(viewer)
  await page.goto(String(new URL('/?q=staus%3D500', viewer.address)))
  await textOf(page, '.notice').toMatch(/staus.*status/)
  await textOf(await openPage({ address: new URL('/?level=warn', viewer.address) }), 'body').toContain('right token')
})

test('notes, damage, a wrong token and a server that has gone are each told', async () => {
  const folder = await shopLogs()
  const path = join(folder, 'api.pygmy')
  fs.writeFileSync(path, fs.readFileSync(path).fill(7, 500, 520))
  const viewer = await startViewer([folder])
  await textOf(await openPage({ address: new URL('/?token=wrong', viewer.address) }), 'body').toContain('right token')
  const page = await openPage(viewer, { q: 'staus=500' })
  await textOf(page, '.notice:not(.damage)').toMatch(/staus.*status/)
  await textOf(page, '.notice.damage').toContain('api.pygmy')
  viewer.child.kill()
  await viewer.child.done
  await page.getByRole('searchbox').press('Enter')
  await textOf(page, '.notice.damage').toContain('The server is not answering')
})

test('each note is shown, as is why a count or a download failed', async () => {
  const page = await openPage(await startViewer([await shopLogs()]), { q: 'staus=500 or tennant=a or paid' })
  await textOf(page, '.notice').toContain('staus')
  await textOf(page, '.notice').toContain('tennant')
  await page.route(/api\/download/, (route) => route.abort())
  await page.getByTitle('All matches').click()
  await press(page, 'NDJSON')
  await textOf(page, '.notice.damage').toBe('The download broke off, so nothing was saved.')
  const body = ndjson([{ error: { message: 'too slow' }, isEnd: true }])
  await page.route(/api\/(histogram|fields)/, (route) => route.fulfill({ body }))
  await page.reload()
  for (const part of ['.histogram', '.fields']) await textOf(page, part).toContain('too slow')
})

test('open fields are counted in turn, and the keys reach the records and the bars', async () => {
  const page = await openPage(await startViewer([await shopLogs()]))
  const waiting = []
  await page.route(/api\/field\?/, (route) => waiting.push(route))
  for (const name of [/^status/, /^tenant/]) await press(page, name)
  for (const key of ['j', 'j', 'Enter']) await page.keyboard.press(key)
  await textOf(page, '.details').toContain('charge started')
  await expect.poll(() => waiting.length).toBe(1)
  await page.unroute(/api\/field\?/)
  await textOf(page, '.top-values').toContain('t-7')
  for (const key of ['ArrowLeft', 'Shift+ArrowLeft', 'Enter']) await page.getByRole('slider').press(key)
  expect(Date.parse(paramOf(page, 'until')) - Date.parse(paramOf(page, 'since'))).toBe(60_000)
})

test('Back and a new column keep the place, and columns leave room for the message', async () => {
  const columns = ['tenant', 'ms', 'status', 'reqId', 'time', 'level', 'msg'].map((name) => ['column', name])
  const page = await openPage(await startViewer([await shopLogs()]), [['q', 'paid'], ...columns])
  const OPENED = '.record[data-open=true] .text'
  await page.getByRole('button', { name: 'Fields of this record' }).nth(61).click()
  const message = await page.locator(OPENED).innerText()
  expect((await page.locator(OPENED).boundingBox()).width).toBeGreaterThan(150)
  await press(page, 'Whole request')
  await textOf(page, TOTAL).toBe('2 records')
  await page.goBack()
  await textOf(page, OPENED).toBe(message)
  await expect.poll(async () => (await page.locator(OPENED).boundingBox()).y).toSatisfy((y) => y > 200 && y < 750)
  await page.locator('.details').getByRole('button', { name: 'Show ms as a column' }).click()
  await textOf(page, OPENED).toContain(`${message} ms=`)
})

test('a text stack trace is one row that reads downwards, and the end of a pipe is told', async () => {
  const trace = ['java.lang.IllegalStateException: no', '\tat B.run(B.java:2)', '\tat C.main(C.java:3)']
  const input = ['2026-03-10T12:00:00Z ERROR failed', ...trace, '2026-03-10T12:00:01Z INFO next', ''].join('\n')
  const page = await openPage(await startViewer([], { input }))
  await textOf(page, '.record .text').toBe('next\nfailed')
  await page.locator('.record').last().click()
  await textOf(page, '.lines').toMatch(/failed.*IllegalState.*B\.run.*C\.main/s)
  await textOf(page, '.notice').toContain('The input has ended')
})

test('a new search leaves a whole request’s settings behind', async () => {
  const page = await openPage(await startViewer([await shopLogs()]), { level: 'error' })
  await press(page, 'Fields of this record')
  await press(page, 'Whole request')
  await page.getByText('whole requests by').waitFor()
  await page.getByRole('searchbox').fill('tenant=t-1')
  await page.keyboard.press('Enter')
  await textOf(page, TOTAL).toBe('150 records')
})

test('in a narrow window, each row shows its match, however much comes before it', async () => {
  const long = 'some words that go on and on '.repeat(30)
  const records = [
    { msg: `${long}needle` },
    { msg: 'short', agent: `${long}needle ${long}` },
    { msg: long, [`headers.${'x-long-name'.repeat(9)}`]: `${long}needle` },
    { msg: 'a needle', note: long },
  ]
  const folder = tempFolder()
  fs.writeFileSync(
    join(folder, 'app.log'),
    ndjson(records.map((record, n) => ({ level: 30, time: START + n, ...record }))),
  )
  fs.writeFileSync(join(folder, 'other.log'), 'hello\n')
  const page = await openPage(await startViewer([folder]), { q: 'needle' })
  await page.setViewportSize({ width: 900, height: 700 })
  await textOf(page, '.record .source').toBe('app\napp\napp\napp')
  const inView = (lines) =>
    lines.map((line) => line.querySelector('mark').getBoundingClientRect().right < line.getBoundingClientRect().right)
  expect(await page.locator('.record .text').evaluateAll(inView)).toEqual([true, true, true, true])
  await textOf(page, '.record .text >> nth=0').toMatch(/^a needle note=some words/)
})

test('a long scan shows its progress, and a new search cancels it', async () => {
  const page = await openPage(await startViewer([await shopLogs()]))
  await textOf(page, TOTAL).toBe('3,000 records')
  // No log is sure to be slow, so this answer is held open at a quarter.
  await page.evaluate(() => {
    const realFetch = fetch
    window.fetch = async (url, options) => {
      if (!/histogram\?q=paid/.test(url)) return realFetch(url, options)
      const start = (stream) => {
        stream.enqueue(new TextEncoder().encode('{"progress":0.25}\n'))
        options.signal.addEventListener('abort', () => stream.error(options.signal.reason))
      }
      return new Response(new ReadableStream({ start }))
    }
  })
  const search = async (query) => {
    await page.getByRole('searchbox').fill(query)
    await page.keyboard.press('Enter')
  }
  await search('paid')
  await expect.poll(() => page.getByRole('progressbar', { name: 'Scanning 25%' }).count()).toBe(1)
  await search('failed')
  await textOf(page, TOTAL).toBe('30 records')
  await expect.poll(() => page.getByRole('progressbar').count()).toBe(0)
})
