// A slow reader that follows docs/internals/format.md and shares no code with the package. It keeps that page honest.
import { brotliDecompressSync } from 'node:zlib'
import { splitFrames, summaryOf } from './frames.mjs'

const bitLength = (value) => (value === 0 ? 0 : value.toString(2).length)
const roundToEven = (value) => (value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value))

/** One stream. A state is named by a string, where the package has arrays. */
class Decoder {
  states = new Map()
  lastValues = new Map()
  range = 0x7fffffff
  at = 4

  constructor(bytes) {
    this.bytes = bytes
    this.code = Buffer.concat([bytes], 4).readInt32BE()
  }

  widen() {
    for (; this.range < 2 ** 23; this.range <<= 8) this.code = (this.code << 8) | (this.bytes[this.at++] ?? 0)
  }

  bit(name) {
    const state = this.states.get(name) ?? 0
    const zero = (this.range >> 15) * (((state >> 15) + 16384) | 1)
    const bit = this.code < zero ? 0 : 1
    this.code -= bit * zero
    this.range = bit ? this.range - zero : zero
    const [uses, bias, sign] = [state & 255, state >> 8, bit ? -1 : 1]
    const step = (((2 ** 21 - 1 - sign * bias) >> 6) * Math.floor(65536 / (2 * uses + 3))) >> 9
    this.states.set(name, ((bias + sign * step) << 8) | Math.min(uses + 1, 255))
    this.widen()
    return bit
  }

  plain(bits) {
    let result = 0
    for (let left = bits; left > 0; left -= 8) {
      this.range >>= Math.min(8, left)
      const value = Math.floor(this.code / this.range)
      this.code -= value * this.range
      result = result * 2 ** Math.min(8, left) + value
      this.widen()
    }
    return result
  }

  tree(name, bits) {
    let node = 1
    for (let i = 0; i < bits; i++) node = 2 * node + this.bit(`${name} ${node}`)
    return node - 2 ** bits
  }

  number(name) {
    const bits = this.tree(`${name} length`, 6)
    if (bits <= 1) return bits
    if (bits <= 8) return 2 ** (bits - 1) + this.tree(`${name} exact ${bits}`, bits - 1)
    return (8 + this.tree(`${name} leading ${bits}`, 3)) * 2 ** (bits - 4) + this.plain(bits - 4)
  }

  signed(name) {
    const value = this.number(name)
    return value % 2 === 0 ? value / 2 : -(value + 1) / 2
  }

  series(name) {
    const { last = 0, advantage = 0 } = this.lastValues.get(name) ?? {}
    const value = advantage > 0 ? last + this.signed(`${name} steps`) : this.number(`${name} whole`)
    const zigzag = value >= last ? 2 * (value - last) : 2 * (last - value) - 1
    this.lastValues.set(name, {
      last: value,
      advantage: advantage + 16 * (bitLength(value) - bitLength(zigzag) - 1) - (advantage >> 5),
    })
    return value
  }

  ids(count, entries, naming = 0, keyAndGroup = (_, previous) => [previous, 0]) {
    if (entries === 1 || entries === count) return Array.from({ length: count }, (_, index) => index % entries)
    const [few, bits, memories, ids] = [entries <= 32, bitLength(entries - 1), new Map(), []]
    const plainBits = Math.max(0, bits - 12)
    for (let used = 0; ids.length < count; ) {
      const [key, group] = keyAndGroup(ids.length, ids.at(-1) ?? 0)
      const { predicted, history } = memories.get(key) ?? {}
      const situation = `${group} ${few ? predicted : predicted !== undefined}`
      const hit = predicted === undefined ? 0 : this.bit(`hits ${situation} ${history}`)
      if (hit) ids.push(predicted)
      else if (used < entries && this.bit(`news ${situation}`)) ids.push(used++)
      else if (naming === 1) ids.push(used - 1 - this.number(`ages ${group}`))
      else if (few) ids.push(this.tree(`trees ${situation}`, bits))
      else ids.push(this.tree('tree', bits - plainBits) * 2 ** plainBits + this.plain(plainBits))
      memories.set(key, { predicted: ids.at(-1), history: predicted === undefined ? 1 : (history & 1) * 2 + hit })
    }
    return ids
  }
}

/** A long stream of layout 4. */
class TableDecoder extends Decoder {
  models = new Map()

  constructor(bytes) {
    super(bytes)
    this.at = bytes.length <= 8 ? bytes.length : 5 + ((bytes.length - 5) % 4)
    this.x = Buffer.concat([bytes.subarray(0, this.at)], 8).readBigUInt64LE()
    this.tables = Array.from({ length: this.gamma() - 1 }, () => this.table())
  }

  refill() {
    if (this.x >= 2n ** 31n || this.at >= this.bytes.length) return
    this.x = (this.x << 32n) | BigInt(this.bytes.readUInt32LE(this.at))
    this.at += 4
  }

  plain(bits) {
    let result = 0
    for (let left = bits; left > 0; left -= 24) {
      const size = 2 ** Math.min(24, left)
      result = result * size + Number(this.x % BigInt(size))
      this.x /= BigInt(size)
      this.refill()
    }
    return result
  }

  gamma() {
    let zeros = 0
    while (this.plain(1) === 0) zeros++
    return 2 ** zeros + this.plain(zeros)
  }

  table() {
    const [size, slots] = [2 ** this.plain(4), []]
    for (let symbol = -1, bits = 1; slots.length < size; ) {
      symbol += this.gamma()
      const change = this.gamma()
      bits += change % 2 === 0 ? change / 2 : -(change - 1) / 2
      const share = 2 ** (bits - 1) + this.plain(bits - 1)
      for (let place = 0; place < share; place++) slots.push({ symbol, share, place })
    }
    return slots
  }

  symbol(name) {
    if (!this.models.has(name)) this.models.set(name, this.tables.shift())
    const slots = this.models.get(name)
    const { symbol, share, place } = slots[Number(this.x % BigInt(slots.length))]
    this.x = (this.x / BigInt(slots.length)) * BigInt(share) + BigInt(place)
    this.refill()
    return symbol
  }

  bit = this.symbol
  tree = this.symbol

  number(name) {
    const symbol = this.symbol(name)
    const rest = Math.floor((symbol - 216) / 8)
    return symbol < 256 ? symbol : (8 + (symbol % 8)) * 2 ** rest + this.plain(rest)
  }

  ids(count, entries, naming = 0, keyAndGroup = undefined) {
    if (entries === 1 || entries === count) return super.ids(count, entries)
    const [hasRuns, last, ids] = [this.plain(1), new Map(), []]
    for (let used = hasRuns, run = -1, outcome = 0; ids.length < count; ) {
      const [key, group] = keyAndGroup?.(ids.length, ids.at(-1) ?? 0) ?? [ids.at(-1) ?? 0, 0]
      const predicted = last.get(key)
      if (hasRuns) {
        if (run < 0) run = this.number('runs')
        const name = run-- > 0 ? (predicted ?? 0) + 1 : this.number(`names ${group}`)
        ids.push(name === 0 ? used++ : name - 1)
      } else if (entries <= 32)
        ids.push(this.symbol(keyAndGroup ? `ids ${predicted} ${group}` : `ids ${ids.at(-2) ?? 0} ${ids.at(-1) ?? 0}`))
      else {
        outcome = this.symbol(`outcomes ${group} ${predicted === undefined} ${outcome}`)
        if (outcome < 2) ids.push(outcome === 0 ? predicted : used++)
        else ids.push(naming === 1 ? used - 1 - this.number(`ages ${group}`) : this.number('names'))
      }
      last.set(key, ids.at(-1))
    }
    return ids
  }
}

function cursorOver(bytes) {
  const cursor = {
    at: 0,
    byte: () => bytes[cursor.at++],
    take: (length) => bytes.subarray(cursor.at, cursor.skip(length)),
  }
  cursor.skip = (length) => Object.assign(cursor, { at: cursor.at + length }).at
  cursor.varint = () => {
    const byte = cursor.byte()
    return byte < 128 ? byte : byte - 128 + 128 * cursor.varint()
  }
  return cursor
}

/** Text and other parts in turn, up to the byte `end`. `special` reads the part that a byte starts, if it starts one. */
function readParts(input, end, special) {
  const parts = ['']
  for (let byte = input.byte(); byte !== end; byte = input.byte()) {
    const part = special(byte, parts) ?? String.fromCharCode(byte)
    if (typeof part === 'string') parts[parts.length - 1] += part
    else parts.push(part, '')
  }
  return parts
}

function readTemplate(input) {
  return readParts(input, 0, (byte, parts) => {
    if (byte !== 1) return byte === 2 ? String.fromCharCode(input.byte()) : undefined
    const [kind, width, text] = [input.byte(), input.byte(), parts.at(-1)]
    let hash = (text.length < 4 ? (parts.at(-2)?.slot ?? 0) + 1 : 0) * 65536 + kind * 256 + width
    for (const character of text.slice(-16)) hash = Math.imul(hash, 0x01000193) ^ character.charCodeAt(0)
    return { kind, width, slot: Math.imul(hash, 0x9e3779b1) >>> 24 }
  })
}

function printTimer(value) {
  let text = `${Math.floor(value)}.`
  let rest = BigInt((value % 1) * 2 ** 60)
  for (let margin = 2n ** BigInt(Math.floor(Math.log2(value)) + 7), done = false; !done; ) {
    const digit = (rest * 10n) >> 60n
    rest = (rest * 10n) % 2n ** 60n
    margin *= 10n
    done = rest < margin || rest + margin > 2n ** 60n
    text += digit + (done && rest > 2n ** 59n ? 1n : 0n)
  }
  return text
}

function readEntries({ entries, templates, entryStream, poolStart }, pool, decoderOf) {
  const decoder = decoderOf(entryStream, 2 * templates.length > entries ? 0 : entries)
  const others = new Map()
  let [next, grid] = [poolStart, 0]
  const token = (slot, size) => {
    let offset = next
    if (decoder.bit(`flags ${slot} 0`)) next += size
    else {
      const own = decoder.bit(`flags ${slot} 1`)
      const unit = decoder.bit(`flags ${slot} ${2 + own}`) ? size : 1
      offset = own
        ? next - unit * decoder.number(`distances ${slot}`)
        : (others.get(slot) ?? 0) + unit * decoder.signed(`others ${slot}`)
      if (!own) others.set(slot, offset)
    }
    return pool.toString('hex', offset, offset + size)
  }
  const fill = ({ kind, width, slot }) => {
    if (kind === 7) return token(slot, Math.ceil(width / 2)).slice(0, width)
    if (kind === 8) return token(slot, 16).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
    if (kind === 6) {
      const nanoseconds = decoder.number('nanoseconds')
      if (decoder.bit('grids 0')) grid = decoder.tree('grids', 6)
      return printTimer((roundToEven((nanoseconds / 1e6) * 2 ** grid) + decoder.signed('offsets')) / 2 ** grid)
    }
    const value = decoder.series(`series ${slot}`)
    if (kind <= 2 || kind === 5) return value.toString(kind === 5 ? 36 : 10).padStart(width, '0')
    const seconds = new Date(Math.floor(value / 10 ** width) * 1000).toISOString().slice(0, 19)
    return seconds.replace('T', kind === 3 ? 'T' : ' ') + (width > 0 ? `.${String(value).slice(-width)}` : '')
  }
  return decoder
    .ids(entries, templates.length)
    .map((id) => templates[id].map((part) => (typeof part === 'string' ? part : fill(part))).join(''))
}

function readColumns(sections, records, layout) {
  const decoderOf = (bytes, items) =>
    new (layout === 4 && items >= 4096 && bytes.length > 0 ? TableDecoder : Decoder)(bytes)
  const [head, text, coded] = [1, 2, 4].map((kind) => cursorOver(sections(kind)))
  const list = (length, read) => Array.from({ length }, read)
  const [shapeCount, columnCount, shapeBytes] = list(3, head.varint)
  const columns = list(columnCount, () => {
    const [entries, templateCount, context, naming, textBytes, poolBytes, entryBytes, idBytes] = list(8, head.varint)
    return {
      entries,
      templateCount,
      context,
      naming,
      textBytes,
      poolBytes,
      entryBytes,
      idBytes,
      references: list(head.varint(), head.varint),
    }
  })
  const shapes = list(shapeCount, () => readParts(head, 1, (byte) => (byte === 0 ? head.varint() : undefined)))
  const shapeIds = decoderOf(coded.take(shapeBytes), records).ids(records, shapeCount)
  let poolStart = 0
  for (const column of columns) {
    column.templates = list(column.templateCount, () => readTemplate(column.textBytes <= 2048 ? head : text))
    Object.assign(column, {
      poolStart,
      entryStream: coded.take(column.entryBytes),
      idStream: coded.take(column.idBytes),
    })
    column.forms = readEntries(column, sections(3), decoderOf)
    poolStart += column.poolBytes
  }
  const idsOf = (index) => {
    const column = columns[index]
    if (column.ids) return column.ids
    const { context, entries, naming, idStream } = column
    const rows = [...shapeIds.keys()].filter((row) => shapes[shapeIds[row]].includes(index))
    const ids = decoderOf(idStream, rows.length).ids(rows.length, entries, naming, (at, previous) => {
      const shape = shapeIds[rows[at]]
      const other = context >= 3 ? idsOf(context - 3).get(rows[at]) : undefined
      if (other !== undefined) return [other, columns[context - 3].entries <= 32 ? other : shape % 32]
      return [context === 0 ? 0 : context === 2 ? previous : `shape ${shape}`, shape % 32]
    })
    column.ids = new Map(rows.map((row, at) => [row, ids[at]]))
    return column.ids
  }
  const valueAt = (index, row) => {
    const { forms, references } = columns[index]
    const referenced = (character) => references[character.charCodeAt(0) - 16]
    return forms[idsOf(index).get(row)].replace(/\p{Cc}/gu, (character) =>
      referenced(character) === undefined ? character : valueAt(referenced(character), row),
    )
  }
  const lines = shapeIds.map((shape, row) =>
    shapes[shape].map((part) => (typeof part === 'string' ? part : valueAt(part, row))).join(''),
  )
  return Buffer.from(lines.join(''), 'latin1')
}

export function readAsDescribed(file) {
  const blocks = splitFrames(file)
    .filter(({ kind }) => kind === 'B')
    .map((frame) => {
      const { sections, layout, records } = summaryOf(frame)
      const body = cursorOver(frame.body)
      const inflated = new Map(
        sections.map(({ kind, codec, storedBytes }) => [
          kind,
          (codec ? brotliDecompressSync : Buffer.from)(body.take(storedBytes)),
        ]),
      )
      return layout === 1
        ? inflated.get(5)
        : readColumns((kind) => inflated.get(kind) ?? Buffer.alloc(0), records, layout)
    })
  return Buffer.concat(blocks)
}
