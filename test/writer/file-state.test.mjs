import { describe, expect, test, vi } from 'vitest'
import { internal } from '../support/index.mjs'

const { FileState } = internal('writer/file-state')
const frame = () => Buffer.from('frame')

const STEPS = {
  startJournal: (state) => state.startJournal(),
  retire: (state) => state.retire('next'),
  adopt: (state) => state.adopt(),
  displace: (state) => state.displace('replacement', new FileState('live')),
  skipSuccessor: (state) => state.skipSuccessor('later'),
  stageBlock: (state) => state.stageBlock(3, frame),
  commitBlock: (state) => state.commitBlock(),
  stageSeal: (state) => state.stageSeal(frame),
  close: (state) => state.close(),
}
const whileOpen = (phase) => ({ stageBlock: phase, commitBlock: phase, close: 'closed' })
const ALLOWED = {
  live: { ...whileOpen('live'), startJournal: 'live', retire: 'retired', displace: 'displaced' },
  retired: { ...whileOpen('retired'), displace: 'displaced', skipSuccessor: 'retired', stageSeal: 'retired' },
  borrowed: { ...whileOpen('borrowed'), adopt: 'adopted', displace: 'displaced' },
  adopted: { ...whileOpen('adopted'), displace: 'displaced', stageSeal: 'adopted' },
  displaced: { ...whileOpen('displaced'), skipSuccessor: 'displaced', stageSeal: 'displaced' },
  closed: {},
}

function stateIn(phase) {
  const step = { retired: STEPS.retire, displaced: STEPS.displace, closed: STEPS.close }[phase]
  const state = new FileState(step ? 'live' : phase)
  step?.(state)
  return state
}

const viewOf = ({ phase, successor, staged, isInherited }) => ({ phase, successor, staged, isInherited })

describe.each(Object.keys(ALLOWED))('a file that is %s', (phase) => {
  test.each(Object.keys(STEPS))('takes or refuses %s', (step) => {
    const state = stateIn(phase)
    const before = viewOf(state)
    if (step in ALLOWED[phase]) {
      STEPS[step](state)
      expect(state.phase).toBe(ALLOWED[phase][step])
    } else {
      expect(() => STEPS[step](state)).toThrow(`a file that is ${phase}`)
      expect(viewOf(state)).toEqual(before)
    }
  })
})

test.each(['live', 'retired', 'borrowed', 'adopted'])('the replacement of a %s file takes its part', (phase) => {
  const lost = stateIn(phase)
  const before = viewOf(lost)
  const heir = new FileState('live')
  lost.stageBlock(1, frame)
  lost.displace('replacement', heir)
  expect(viewOf(heir)).toEqual(before)
  expect(viewOf(lost)).toMatchObject({ successor: 'replacement', isInherited: before.isInherited })
})

test.each([
  ['live', 'retired'],
  ['adopted', 'adopted'],
])('a %s file whose replacement leaves first can be displaced again', (phase, next) => {
  const state = stateIn(phase)
  STEPS.displace(state)
  state.skipSuccessor(undefined)
  expect(viewOf(state)).toMatchObject({ phase: next, successor: undefined })
})

test('a staged block bars any other frame until it is committed', () => {
  const state = stateIn('retired')
  const makeFrame = vi.fn(frame)
  state.stageBlock(3, frame)
  expect(() => state.stageBlock(1, makeFrame)).toThrow('has a staged block')
  expect(() => state.stageSeal(makeFrame)).toThrow('has a staged block')
  expect(makeFrame).not.toHaveBeenCalled()
  expect(state.commitBlock()).toEqual({ bytes: 5, records: 3 })
  expect(state.commitBlock()).toEqual({ bytes: 0, records: 0 })
})

test('a seal is made once, and no block follows it', () => {
  const state = stateIn('retired')
  expect(state.stageSeal(frame)).toBe(state.stageSeal(frame))
  expect(() => state.stageBlock(1, frame)).toThrow('has a staged seal')
  expect(() => state.commitBlock()).toThrow('has a staged seal')
})
