// Runs before each test file. In the quick sweep, one file after another uses the same process, so that pygmylog and
// its peers are loaded and compiled once. This keeps a file's mocks and settings from reaching the next.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { afterAll, expect, vi } from 'vitest'

const DIST = fileURLToPath(new URL('../../dist', import.meta.url))
/** pygmylog keeps its workers and its S3 client, which would not see a mock or another environment. */
const NEEDS_OWN_COPY = /\b(vi\.(spyOn|stubEnv|useFakeTimers)|startS3Mock)\(/
const { cache } = createRequire(import.meta.url)

/** Takes pygmylog's modules out of Node's cache, and gives them. */
function unload() {
  const modules = Object.entries(cache).filter(([path]) => path.startsWith(DIST))
  for (const [path] of modules) delete cache[path]
  return Object.fromEntries(modules)
}

if (NEEDS_OWN_COPY.test(fs.readFileSync(expect.getState().testPath, 'utf8'))) {
  const [shared, exitListeners] = [unload(), process.listeners('exit')]
  afterAll(() => {
    for (const listener of process.listeners('exit'))
      if (!exitListeners.includes(listener)) process.off('exit', listener)
    unload()
    Object.assign(cache, shared)
  })
}

afterAll(() => void vi.restoreAllMocks().unstubAllEnvs().useRealTimers())

// The other support files hold on to the copy that they were loaded with.
vi.resetModules()
