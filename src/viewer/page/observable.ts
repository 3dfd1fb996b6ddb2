// Hooks for what changes outside a render: the page's own state, and the browser's events.

import { useEffect, useLayoutEffect, useReducer } from 'preact/hooks'

/** State that outlives a render. */
export class Observable {
  readonly listeners = new Set<() => void>()

  protected change(step: () => unknown): void {
    step()
    for (const listener of this.listeners) listener()
  }
}

export function useObserved<State extends Observable>(state: State): State {
  const [, rerender] = useReducer((count: number): number => count + 1, 0)
  useLayoutEffect(() => {
    const listener = (): void => rerender(undefined)
    state.listeners.add(listener)
    return () => void state.listeners.delete(listener)
  }, [state])
  return state
}

/** Listens for as long as the component is there. The first render's listener is the one that stays. */
export function useListener<Given extends Event>(
  target: EventTarget,
  type: string,
  listener: (event: Given) => void,
): void {
  useEffect(() => {
    target.addEventListener(type, listener as EventListener)
    return () => target.removeEventListener(type, listener as EventListener)
  }, [])
}
