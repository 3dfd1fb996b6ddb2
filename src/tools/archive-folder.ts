import fs from 'node:fs'
import { dirname, relative, sep } from 'node:path'
import { statListed } from '../base/disk.js'
import { filesAt, foldersUnder, listPath, notFound } from '../storage/listing.js'
import { isPygmyName, parseFileName } from '../storage/names.js'
import { Bucket } from '../storage/s3/bucket.js'
import { type Upload, unerasedWarning, uploadFile } from '../writer/archive/upload.js'
import { sealUnowned } from '../writer/ownership/seal-unowned.js'

export interface ArchiveOptions {
  shouldDelete: boolean
  recursive?: boolean
  warn(error: Error): void
}

/** Seals the files that no writer owns, and uploads every sealed one. Any other file has no upload. */
export async function* archive(
  path: string,
  url: string,
  { shouldDelete, recursive, warn }: ArchiveOptions,
): AsyncGenerator<{ path: string; upload?: Upload }> {
  // A wrong path or a missing SDK should fail before any file is touched.
  void new Bucket(url)
  const groups = listPath(path)
  if (groups.length === 0 && !fs.existsSync(path)) throw notFound(path)
  const logs = new Map<string, string>()
  for (const group of groups) {
    const name = parseFileName(group.name)
    if (name) logs.set(name.base, dirname(group.path))
  }
  for (const [base, directory] of logs) sealUnowned(directory, base, warn)
  for (const file of filesAt(path)) {
    try {
      statListed(file)
    } catch (error) {
      warn(error as Error)
      continue
    }
    const upload = isPygmyName(file) ? await uploadFile({ path: file, url, shouldDelete }) : undefined
    const warning = upload && unerasedWarning(upload, file)
    if (warning) warn(warning)
    if (warning && !upload.wasSent) continue
    if (upload || fs.existsSync(file)) yield { path: file, upload }
  }
  for (const folder of recursive ? foldersUnder(path) : []) {
    const below = [url.replace(/\/+$/, ''), ...relative(path, folder).split(sep)].join('/')
    yield* archive(folder, below, { shouldDelete, warn })
  }
}
