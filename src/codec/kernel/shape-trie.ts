// The known shapes, as a trie of their fixed text.
import { QUOTE } from '../../record/json-grammar'
import { byteAt, sameBytes } from './memory'

/** Past this many branches a linear search is slower than parsing the record. */
const MAX_BRANCHES: i32 = 32

/** A run of fixed text, and what follows it: a value, or the end of the record. */
export class Edge {
  text: usize = 0
  length: i32 = 0
  /** The column of the value that follows, or -1 at the end of the record. */
  column: i32 = -1
  isString: bool = false
  /** Whether the value is inside a wrapper's string. */
  isEscaped: bool = false
  /** At the end of the record, its shape. */
  shape: i32 = 0
  firstChild: Edge | null = null
  sibling: Edge | null = null

  /** Finds the branch or adds it. Null if there is no room. */
  branch(text: usize, length: i32, column: i32, isEscaped: bool, shape: i32): Edge | null {
    let branches = 0
    for (let known = this.firstChild; known; known = (known as Edge).sibling) {
      if (known.column === column && known.length === length && sameBytes(known.text, text, length)) return known
      if (++branches === MAX_BRANCHES) return null
    }
    const isString = byteAt(text + length - 1) === QUOTE
    const edge: Edge = { text, length, column, isString, isEscaped, shape, firstChild: null, sibling: this.firstChild }
    this.firstChild = edge
    return edge
  }
}
