import { defineConfig } from 'vitest/config'

// Tests load the build, as users do: pino's worker cannot load TypeScript.
const shared = { testTimeout: 120_000, hookTimeout: 120_000, server: { deps: { external: [/\/dist\//] } } }

export default defineConfig({
  test: {
    projects: [
      { test: { ...shared, name: 'unit', include: ['test/**/*.test.mjs'], exclude: ['test/integration/**'] } },
      { test: { ...shared, name: 'integration', include: ['test/integration/**/*.test.mjs'] } },
    ],
  },
})
