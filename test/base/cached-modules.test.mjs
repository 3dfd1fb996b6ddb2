import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { root } from '../support/index.mjs'
import { copyPackage } from '../support/project.mjs'

const copy = fs.mkdtempSync(join(tmpdir(), 'pygmylog-bytecode-'))
const dist = join(copy, 'dist')
afterAll(() => fs.rmSync(copy, { recursive: true }))

const caches = () => fs.readdirSync(dist).filter((name) => name.includes('.bytecode'))

function count(env = {}) {
  const { stdout, stderr } = spawnSync(
    process.execPath,
    [join(dist, 'cli/main.js'), 'count', '--by', 'a', '--top', '1'],
    {
      input: '{"a":1}\n{"a":1}\n{"a":2}\n',
      encoding: 'utf8',
      env: { ...process.env, NODE_DISABLE_COMPILE_CACHE: '', ...env },
    },
  )
  return stdout + stderr
}

test('bytecode is kept for the next run, and is never used once it is damaged or its source has changed', () => {
  copyPackage(copy)
  fs.symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'))
  const expected = count({ NODE_DISABLE_COMPILE_CACHE: '1' })
  expect(expected).toContain('--top left out 1 group')
  expect(caches()).toEqual([])

  expect(count()).toBe(expected)
  const path = join(dist, caches()[0])
  const { ino } = fs.statSync(path)
  expect(count()).toBe(expected)
  expect(fs.statSync(path).ino).toBe(ino)

  const bytes = fs.readFileSync(path)
  fs.writeFileSync(path, bytes.fill(0xff, bytes.length >> 1))
  expect(count()).toBe(expected)

  const source = join(dist, 'cli/commands/count.js')
  fs.writeFileSync(source, fs.readFileSync(source, 'utf8').replace('--top left out', '--top LEFT OUT'))
  expect(count()).toContain('--top LEFT OUT 1 group')
  expect(caches()).toHaveLength(1)
}, 30_000)
