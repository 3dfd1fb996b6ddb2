import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

// Tests load the build, as users do: pino's worker cannot load TypeScript.
const shared = { testTimeout: 60_000, hookTimeout: 60_000, server: { deps: { external: [/\/dist\//] } } }
const isFull = process.env.PYGMYLOG_SWEEPS === 'full'

export default defineConfig({
  test: {
    // Most tests wait for a child process, so even two cores can take two files at once.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        test: {
          ...shared,
          name: 'unit',
          include: ['test/**/*.test.mjs'],
          exclude: ['test/{integration,browser}/**'],
          // The quick tests wait so much that a third file fills two cores. Vitest wants such a project in a group of its own.
          maxWorkers: Math.max(isFull ? 2 : 3, availableParallelism() - 1),
          sequence: { groupOrder: 1 },
          // The full sweep gives each file a process of its own.
          isolate: isFull,
          setupFiles: ['test/support/between-files.mjs'],
          // Node reads these certificates at every start, which can take longer than the start. No test needs them.
          env: { NODE_EXTRA_CA_CERTS: '' },
        },
      },
      {
        test: {
          ...shared,
          name: 'browser',
          include: ['test/browser/**/*.test.mjs'],
          expect: { poll: { timeout: 20_000 } },
        },
      },
      { test: { ...shared, name: 'integration', include: ['test/integration/**/*.test.mjs'] } },
    ],
  },
})
