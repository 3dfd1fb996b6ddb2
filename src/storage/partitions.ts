// A partition is the segments that must be read in a fixed order: a file's, and a writer's across its files.
import { sortedByName } from '../base/text.js'
import { instantsOf } from '../format/blocks/time-range.js'
import { runtimeRotationOf } from './names.js'
import { idOf, type ListedFile, type Segment } from './segments.js'

export type Partition = Segment[]

/** For each writer, its files in order. */
function chainsOfWriters(files: ListedFile[]): ListedFile[][] {
  const stays = new Map<string, Map<ListedFile, number>>()
  for (const file of files) {
    for (const { writerId, sequence } of file.segments.flatMap((segment) => idOf(segment) ?? [])) {
      const firsts = stays.get(writerId) ?? new Map<ListedFile, number>()
      stays.set(writerId, firsts.set(file, firsts.get(file) ?? sequence))
    }
  }
  return [...stays.values()].map((firsts) => [...firsts].sort((a, b) => a[1] - b[1]).map(([file]) => file))
}

/** For each log of a container runtime, its files in order. Packed copies go by time, since Docker reuses its names. */
function chainsOfRotations(files: ListedFile[]): ListedFile[][] {
  const logs = new Map<string, { file: ListedFile; time: number; place: number }[]>()
  for (const file of files) {
    const rotation = runtimeRotationOf(file.path)
    if (!rotation) continue
    const [first] = file.segments
    const time = first?.kind === 'block' ? instantsOf(first.frame.summary.times)[0] : Infinity
    logs.set(rotation.log, [...(logs.get(rotation.log) ?? []), { file, time, place: rotation.place }])
  }
  return [...logs.values()].map((log) =>
    log.sort((a, b) => a.time - b.time || a.place - b.place || 0).map(({ file }) => file),
  )
}

/** For each file, those that come just before it in a chain, and those on either side. */
function linksOf(
  files: ListedFile[],
  chains: ListedFile[][],
): {
  earlier: Map<ListedFile, ListedFile[]>
  linked: Map<ListedFile, ListedFile[]>
} {
  const [earlier, linked] = [0, 1].map(() => new Map(files.map((file): [ListedFile, ListedFile[]] => [file, []])))
  for (const inOrder of chains) {
    for (let at = 1; at < inOrder.length; at++) {
      earlier.get(inOrder[at])?.push(inOrder[at - 1])
      linked.get(inOrder[at])?.push(inOrder[at - 1])
      linked.get(inOrder[at - 1])?.push(inOrder[at])
    }
  }
  return { earlier, linked }
}

/** In order of their names. */
export function partitionsOf(all: ListedFile[], chainsRotations: boolean = false): Partition[] {
  const files = sortedByName(all)
  const { earlier, linked } = linksOf(
    files,
    chainsOfWriters(files).concat(chainsRotations ? chainsOfRotations(files) : []),
  )
  const placed = new Set<ListedFile>()
  const partitions: Partition[] = []
  for (const first of files) {
    if (placed.has(first)) continue
    const members = new Set([first])
    for (const member of members) for (const other of linked.get(member) ?? []) members.add(other)
    const ordered: ListedFile[] = []
    for (const member of members) {
      // Each file goes after those that it waits for. Marking on the way down breaks any cycle.
      for (const stack = placed.has(member) ? [] : [member]; stack.length > 0; ) {
        const top = stack[stack.length - 1]
        placed.add(top)
        const next = earlier.get(top)?.find((other) => !placed.has(other))
        if (next) stack.push(next)
        else ordered.push(stack.pop() as ListedFile)
      }
    }
    partitions.push(ordered.flatMap(({ segments }) => segments))
  }
  return partitions.filter((partition) => partition.length > 0)
}

/** One partition, with the paths in the order given. */
export function unmerged(files: ListedFile[], chainsRotations: boolean = false): Partition[] {
  const indexes = [...new Set(files.map(({ pathIndex }) => pathIndex))]
  return [
    indexes.flatMap((index) =>
      partitionsOf(
        files.filter(({ pathIndex }) => pathIndex === index),
        chainsRotations,
      ).flat(),
    ),
  ]
}
