import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { internal, tempFolder } from '../support/index.mjs'

test('a reader that lists a log while its journals are handed on sees no damage', async () => {
  const folder = tempFolder()
  const settings = internal('writer/options/settings').parseSettings({ file: join(folder, 'app') })
  const { profile, mode } = settings
  const { owner, writerId } = new (internal('writer/ownership/presence').Presence)(folder)
  const [full, next] = [0, 1].map(() => internal('writer/log-file').LogFile.create(settings, owner, { profile }))
  const journals = [0, 1].map((sequence) => full.startJournal({ writerId, sequence, writerRecords: sequence }, mode))
  for (const journal of journals) journal.append({ text: '{}\n', bytes: 3, records: 1 }, profile, false)
  journals[1].moveTo(next.path, mode, () => {})
  const { readdirSync } = fs
  let listings = 0
  const spy = vi.spyOn(fs, 'readdirSync').mockImplementation((...args) => {
    if (++listings === 2) {
      journals[0].moveTo(next.path, mode, () => {})
      for (const [ahead, journal] of journals.entries()) journal.recordMove(next.header.fileId, ahead)
    }
    return readdirSync(...args)
  })
  onTestFinished(() => {
    spy.mockRestore()
    for (const file of [full, next]) file.close()
  })
  const files = await new (internal('storage/catalog').Catalog)([folder]).snapshot()
  expect(files.flatMap(({ segments }) => segments.map(({ kind }) => kind))).toEqual(['journal', 'journal'])
})
