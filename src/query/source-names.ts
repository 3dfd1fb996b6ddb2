// The names of logs, as `@source` gives them and as a filter may.
import { basename, dirname } from 'node:path'
import { logNameOf } from '../storage/names.js'
import type { ValueTest } from './language/conditions.js'
import type { FieldTest } from './language/predicate.js'

export interface SourceName {
  /** The log's name, after its folder where logs in several folders share that name. */
  source: string
  /** What else it is equal to, whichever other logs are read: its name with any number of its folders, or with none. */
  aliases: string[]
}

/** A test passes for any of a log's names, and an exclusion must pass for all. A pattern or an order sees only the shown name. */
export function testOfSource({ conditions, isNegated }: FieldTest, test: ValueTest, name: SourceName): ValueTest {
  const [{ operator }] = conditions
  const names = operator === '=' || operator === '!=' ? [name.source, ...name.aliases] : [name.source]
  return (): boolean => (isNegated || operator === '!=' ? names.every(test) : names.some(test))
}

export class SourceNames {
  /** By a log's name, the folders that have one. */
  readonly #folders = new Map<string, Set<string>>()
  readonly #learnt = new Set<string>()
  /** Each block asks. A new file can change the answers. */
  readonly #known = new Map<string, SourceName>()
  #all: string[] | undefined

  learn(files: { path: string }[]): void {
    for (const { path } of files) {
      if (this.#learnt.has(path)) continue
      this.#learnt.add(path)
      this.#known.clear()
      this.#all = undefined
      const name = logNameOf(path)
      this.#folders.set(name, (this.#folders.get(name) ?? new Set<string>()).add(dirname(path)))
    }
  }

  of(path: string): SourceName {
    if (!this.#known.has(path)) this.#known.set(path, this.#workOut(dirname(path), logNameOf(path)))
    return this.#known.get(path) as SourceName
  }

  /** The shown name of each log that has been learnt. */
  all(): string[] {
    this.#all ??= [...this.#folders].flatMap(([name, folders]) =>
      Array.from(folders, (folder) => this.#workOut(folder, name).source),
    )
    return this.#all
  }

  #workOut(own: string, name: string): SourceName {
    const folders = [...(this.#folders.get(name) ?? [])]
    const areLastStepsApart = new Set(folders.map((folder) => basename(folder))).size === folders.length
    const shown = (folder: string): string =>
      folders.length < 2 ? name : `${areLastStepsApart ? basename(folder) : folder}/${name}`
    const steps = `${own}/${name}`.split(/[\\/]/)
    // What another log is shown as means that log alone.
    const taken = new Set(folders.map(shown))
    const aliases = steps.map((_, at) => steps.slice(at).join('/')).filter((alias) => !taken.has(alias))
    return { source: shown(own), aliases }
  }
}
