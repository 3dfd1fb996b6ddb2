// One pair of process listeners for all destinations, present only while one is open. Signals are the app's.

/** `isNatural`: the event loop ran out of work, so nobody is waiting for the process to go. */
export type ExitHook = (isNatural: boolean) => void

const hooks = new Set<ExitHook>()
let isNatural = false
let hasExited = false

/** From here on, no timer or tick will run. */
export function isExiting(): boolean {
  return hasExited
}

function onExit(): void {
  hasExited = true
  for (const hook of [...hooks]) hook(isNatural)
}

function onBeforeExit(): void {
  isNatural = true
  // Going last lets the app's own exit listeners log first.
  process.off('exit', onExit).on('exit', onExit)
}

export function addExitHook(hook: ExitHook): void {
  if (hooks.size === 0) process.on('exit', onExit).on('beforeExit', onBeforeExit)
  hooks.add(hook)
}

export function removeExitHook(hook: ExitHook): void {
  if (hooks.delete(hook) && hooks.size === 0) process.off('exit', onExit).off('beforeExit', onBeforeExit)
}
