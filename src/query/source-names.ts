import { basename, dirname } from 'node:path'
import { logNameOf } from '../storage/names.js'
import type { ValueTest } from './language/conditions.js'
import type { FieldTest } from './language/predicate.js'

/** A log that is named after its folder, as `eu/api` is, still answers to its own name. */
export function testOfSource({ conditions, isNegated }: FieldTest, test: ValueTest): ValueTest {
  const excludes = isNegated || conditions[0].operator === '!='
  return (source: unknown): boolean => [source, basename(String(source))][excludes ? 'every' : 'some'](test)
}

/** What `@source` is for each path: its log's name, after its folder where logs in several folders share that name. */
export class SourceNames {
  readonly #folders = new Map<string, Set<string>>()
  readonly #learnt = new Set<string>()
  /** Each block asks. A new file can change the answers. */
  readonly #known = new Map<string, string>()

  learn(files: { path: string }[]): void {
    for (const { path } of files) {
      if (this.#learnt.has(path)) continue
      this.#learnt.add(path)
      this.#known.clear()
      const name = logNameOf(path)
      this.#folders.set(name, (this.#folders.get(name) ?? new Set<string>()).add(dirname(path)))
    }
  }

  of(path: string): string {
    if (!this.#known.has(path)) this.#known.set(path, this.#workOut(path))
    return this.#known.get(path) as string
  }

  #workOut(path: string): string {
    const name = logNameOf(path)
    const folders = [...(this.#folders.get(name) ?? [])]
    if (folders.length < 2) return name
    const areLastStepsApart = new Set(folders.map((folder) => basename(folder))).size === folders.length
    return `${areLastStepsApart ? basename(dirname(path)) : dirname(path)}/${name}`
  }
}
