import { expect, test } from 'vitest'
import { internal, range, until } from '../../support/index.mjs'

const { batchOfLines } = internal('base/batch')
const { parseFilter } = internal('api/options')
const { MAX_JOBS_AWAY, SharedJobs } = internal('query/scan/shared-jobs')

const line = (n) => `{"n":${n}}\n`

function addJobs(jobs, count, made) {
  return range(count).map((n) => {
    const content = { batch: batchOfLines(Buffer.from(line(n))) }
    const origin = { writer: 'w', sequence: n, row: 0 }
    const rowGroup = { path: 'a', offset: 0, origin, profile: { fields: [], levels: [] }, content }
    return jobs.add(() => {
      made.push(n)
      return { rowGroup, filter: parseFilter({}), source: 'a', unseen: [] }
    }, true)
  })
}

async function textsOf(results) {
  const texts = []
  for (const result of results) texts.push(String(Buffer.from((await result()).selected.batch.data)))
  return texts
}

test('each job gives its own result, while the workers start', async () => {
  expect(await textsOf(addJobs(new SharedJobs(), 40, []))).toEqual(range(40).map(line))
})

test.skipIf(MAX_JOBS_AWAY === 0)('workers take the waiting jobs by themselves, each once', async () => {
  const made = []
  const results = addJobs(new SharedJobs(), 40, made)
  expect(made).toEqual(range(MAX_JOBS_AWAY))
  await until(() => made.length === 40)
  expect(await textsOf(results)).toEqual(range(40).map(line))
  expect(made).toEqual(range(40))
})

test('no job starts after the partition is given up', async () => {
  const [jobs, made] = [new SharedJobs(), []]
  const results = addJobs(jobs, 40, made)
  jobs.cancel()
  await textsOf(results.slice(0, MAX_JOBS_AWAY))
  expect(made.filter((n) => n >= MAX_JOBS_AWAY)).toEqual([])
})
