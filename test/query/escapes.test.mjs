import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { fixture, numbersIn, packLines, range, readAll, seeded, tempFolder } from '../support/index.mjs'

const TEXTS = ['ann+shop@example.com', '/orders/17', 'Ошибка оплаты', 'say "hi"\n', 'C:\\tmp', 'Ωmega 😀', 'kelvins']

/** A JSON string in which any character may be escaped, as any serialiser might. */
function spelt(text, random, share) {
  const spell = (unit) => {
    if (random() >= share) return JSON.stringify(unit).slice(1, -1)
    if (unit === '/' && random() < 0.5) return '\\/'
    const hex = (part) => part.charCodeAt(0).toString(16).padStart(4, '0')
    return unit.replace(/./gs, (part) => `\\u${random() < 0.5 ? hex(part) : hex(part).toUpperCase()}`)
  }
  return `"${Array.from(text, spell).join('')}"`
}

test('a query finds a text however JSON spells it, in any case and at any depth', async () => {
  const random = seeded(19)
  const pick = (items) => items[Math.floor(random() * items.length)]
  const chosen = range(1500).map(() => pick(TEXTS))
  const lines = chosen.map((text, n) => {
    const cased = Array.from(text, (letter) => (random() < 0.3 ? letter.toUpperCase() : letter)).join('')
    let json = `{"n":${n},"msg":${spelt(`at ${cased}.`, random, pick([0, 0.1, 1]))}}`
    for (const _ of range(n % 3)) json = `{"n":${n},"body":${spelt(json, random, pick([0, 0.1]))}}`
    return `${json}\n`
  })
  const [plain, packed] = ['a.log', 'a.pygmy'].map((name) => join(tempFolder(), name))
  fs.writeFileSync(plain, lines.join(''))
  fs.writeFileSync(
    packed,
    await packLines(range(5).map((block) => lines.slice(block * 300, block * 300 + 300).join(''))),
  )
  for (const text of TEXTS) {
    const query = JSON.stringify(text.toLowerCase())
    const expected = range(1500).filter((n) => chosen[n] === text)
    for (const path of [plain, packed]) {
      expect(await numbersIn(path, { query }), `${query} in ${path}`).toEqual(expected)
      expect(await numbersIn(path, { query: `not ${query}` })).toHaveLength(1500 - expected.length)
    }
  }
})

test.each([
  ['"ann+shop@example.com"', 'error'],
  ['ошибка', 'info'],
])('erase --query %s removes what .NET escaped', async (query, level) => {
  const path = join(tempFolder(), 'a.pygmy')
  await command(['pack', fixture('inputs/escaped.ndjson'), '-o', path])
  expect(await command(['erase', path, '--query', query, '--yes'])).toMatchObject({ code: 0, stderr: '' })
  expect(await readAll(path)).toMatchObject([{ level }])
})
