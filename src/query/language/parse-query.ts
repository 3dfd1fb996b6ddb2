// The grammar of --query:
//   any   = all { 'or' all }
//   all   = unary { ['and'] unary }
//   unary = 'not' unary | '(' any ')' | 'exists' '(' field ')' | field operator value | field ['not'] 'in' list | text

import { quietly } from '../../base/disk.js'
import { invalidOption, printable } from '../../base/text.js'
import { quantityInOperand } from '../../record/quantities.js'
import { amountsOfOperand, type Condition, comparesAmounts, type Operator, problemWithPattern } from './conditions.js'
import { EXPECTED_MOMENT, parseMoment } from './moments.js'
import { allOf, type FieldTest, type Predicate } from './predicate.js'
import {
  closingQuote,
  endOfBareWord,
  FIELD_PATH,
  QUERY_KEYWORD,
  QuerySyntaxError,
  withoutEscapes,
} from './query-text.js'

const MAX_QUERY_LENGTH = 65_536
const MAX_QUERY_DEPTH = 64

const TEST_OPERATOR = /\s*(!~|=~|==|!=|<=|>=|[=<>~])/y
const LIST_OPENING = /\s+(not\s+)?in\s*\(/iy
const EXISTS_OPENING = /exists\s*\(/iy
const OTHER_LANGUAGES_OPERATOR = /(&&|\|\|?)(?=[\s(]|$)/y
const PADDED_BASE64 = /[\w+/-]{16,}={1,2}(?=[\s)]|$)/y
/** A word that is no field's name, since no operator or list follows it. */
const WORD_ALONE = /\s+(\p{L}+)(?=[\s)]|$)(?!\s*(?:[=<>~]|![=~])|\s+(?:not\s+)?in\s*\()/iuy

class QueryParser {
  readonly #label: string
  readonly #query: string
  #at = 0

  constructor(label: string, query: string) {
    this.#label = label
    this.#query = query
  }

  parse(): Predicate | undefined {
    if (this.#query.length > MAX_QUERY_LENGTH) this.#fail(`at most ${MAX_QUERY_LENGTH} characters`, MAX_QUERY_LENGTH)
    if (this.#next() === undefined) return undefined
    const expression = this.#any(0)
    if (this.#next() !== undefined) this.#fail("the end, since no '(' is open")
    return expression
  }

  #fail(expected: string, at: number = this.#at): never {
    throw new QuerySyntaxError(this.#label, this.#query, at, expected)
  }

  /** The next character that is not a space. */
  #next(): string | undefined {
    this.#take(/\s*/y)
    return this.#query[this.#at]
  }

  #peek(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at
    return pattern.exec(this.#query)
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    const match = this.#peek(pattern)
    this.#at += match?.[0].length ?? 0
    return match
  }

  #keyword(): string | undefined {
    this.#next()
    return this.#peek(QUERY_KEYWORD)?.[0].toLowerCase()
  }

  #takeKeyword(keyword: string): boolean {
    return this.#keyword() === keyword && this.#take(QUERY_KEYWORD) !== null
  }

  #close(expected: string): void {
    if (this.#next() !== ')') this.#fail(expected)
    this.#at++
  }

  #any(depth: number): Predicate {
    const terms = [this.#all(depth)]
    while (this.#takeKeyword('or')) terms.push(this.#all(depth))
    return terms.length > 1 ? { kind: 'or', terms } : terms[0]
  }

  #all(depth: number): Predicate {
    const terms = [this.#unary(depth)]
    while (this.#takeKeyword('and') || (this.#keyword() !== 'or' && ![undefined, ')'].includes(this.#next())))
      terms.push(this.#unary(depth))
    return allOf(terms) as Predicate
  }

  #unary(depth: number): Predicate {
    if (depth > MAX_QUERY_DEPTH) this.#fail(`at most ${MAX_QUERY_DEPTH} levels of brackets and 'not'`)
    if (this.#takeKeyword('not')) return { kind: 'not', term: this.#unary(depth + 1) }
    if (this.#take(/\(/y)) {
      const inner = this.#any(depth + 1)
      this.#close("')'")
      return inner
    }
    if (this.#keyword() || [undefined, ')'].includes(this.#next()))
      this.#fail("a word, a test such as status>=500, or '('")
    if (this.#peek(OTHER_LANGUAGES_OPERATOR)) this.#fail("'and' or 'or'; put the marks in quotes to search for them")
    if (this.#peek(TEST_OPERATOR) && this.#peek(/[=<>!~]+(\s|\d|$)|[=!]/y))
      this.#fail('a field before the operator; put text in quotes')
    return this.#take(EXISTS_OPENING) ? this.#exists() : this.#term()
  }

  #exists(): FieldTest {
    this.#next()
    const name = this.#name() ?? this.#fail('a field')
    this.#close("')'")
    return { kind: 'test', name, conditions: [{ name, operand: '' }] }
  }

  #name(): string | undefined {
    return this.#quoted(true) ?? this.#take(FIELD_PATH)?.[0]
  }

  #quoted(hasEscapes: boolean): string | undefined {
    const start = this.#at
    if (!this.#peek(/["']/y)) return undefined
    const end = closingQuote(this.#query, start)
    if (end < 0) this.#fail(`a closing ${this.#query[start]}`, this.#query.length)
    this.#at = end + 1
    const text = this.#query.slice(start + 1, end)
    return hasEscapes && this.#query[start] === '"' ? withoutEscapes(text) : text
  }

  #bare(isInList: boolean): string {
    const start = this.#at
    this.#at = endOfBareWord(this.#query, start, isInList)
    return this.#query.slice(start, this.#at)
  }

  #term(): Predicate {
    const start = this.#at
    const name = this.#peek(PADDED_BASE64) ? undefined : this.#name()
    const operator = name === undefined ? undefined : this.#take(TEST_OPERATOR)?.[1]
    if (name !== undefined && operator) return this.#comparison(name, operator)
    const opening = name === undefined ? null : this.#take(LIST_OPENING)
    if (name !== undefined && opening)
      return { kind: 'test', name, conditions: this.#list(name), isNegated: Boolean(opening[1]) }
    this.#at = start
    return { kind: 'text', text: this.#quoted(true) ?? this.#bare(false) }
  }

  #comparison(name: string, spelling: string): FieldTest {
    const operator = (spelling.length > 1 && /^(.~|==)$/.test(spelling) ? spelling[1] : spelling) as Operator
    if (operator !== '~' && this.#peek(/[=<>]/y)) this.#fail('a value; the operators are =, !=, <, <=, >, >=, ~ and !~')
    return { kind: 'test', name, conditions: [this.#condition(name, operator, false)], isNegated: spelling === '!~' }
  }

  #list(name: string): Condition[] {
    const conditions = [this.#condition(name, '=', true)]
    while (this.#take(/\s*,/y)) conditions.push(this.#condition(name, '=', true))
    this.#close("',' or ')'")
    return conditions
  }

  #condition(name: string, operator: Operator, isInList: boolean): Condition {
    const isApart = this.#peek(/\s/y) !== null
    this.#next()
    const start = this.#at
    // A regular expression keeps its backslashes.
    const quoted = this.#quoted(operator !== '~')
    if (quoted === undefined && isApart && !isInList && this.#keyword()) this.#fail('a value')
    const operand = quoted ?? (this.#bare(isInList) || this.#fail('a value'))
    const problem = operator === '~' ? problemWithPattern(operand) : undefined
    if (problem) this.#fail(`a valid regular expression (${printable(problem)})`, start)
    const condition: Condition = {
      name,
      operator,
      operand,
      ...(quoted === undefined && amountsOfOperand(operator, operand)),
    }
    const word = name !== '@time' && comparesAmounts(condition) ? this.#peek(WORD_ALONE)?.[1] : undefined
    if (word && quantityInOperand(`${operand} ${word}`)) condition.strayUnit = word
    if (name !== '@time' || operator === '~') return condition
    return { ...condition, moment: quietly(() => parseMoment(name, operand)) ?? this.#fail(EXPECTED_MOMENT, start) }
  }
}

/** Undefined for a blank query, which every record passes. `label` is the option's name, for errors. */
export function parseQuery(label: string, query: unknown): Predicate | undefined {
  if (typeof query !== 'string') throw invalidOption(label, query, "a query such as 'status>=500 or timeout'")
  return new QueryParser(label, query).parse()
}
