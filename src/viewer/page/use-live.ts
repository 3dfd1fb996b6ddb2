import { useEffect, useRef, useState } from 'preact/hooks'
import { activity } from './activity.js'
import { ask, type Refused, reportRefusal } from './api.js'
import { useListener } from './observable.js'
import type { RecordWindow } from './record-window.js'

const RECONNECT_MS = 2000
const COUNT_AGAIN_MS = 3000

/** Feeds new records to the window. The result goes up now and then while they arrive, for what counts them. */
export function useLive(records: RecordWindow, params: string | undefined): number {
  const [round, setRound] = useState(0)
  const isStale = useRef(false)
  // All tabs share six connections to the server, so one that is hidden gives its own back.
  const [isVisible, setVisible] = useState(!document.hidden)
  useListener(document, 'visibilitychange', () => setVisible(!document.hidden))
  useEffect(() => {
    if (params === undefined || !isVisible) return undefined
    const stop = new AbortController()
    const follow = async (): Promise<void> => {
      for await (const arrivals of ask('live', params, stop.signal)) {
        isStale.current ||= arrivals.count > 0 || arrivals.isStart
        records.receive(arrivals)
      }
    }
    const keepFollowing = (): void =>
      void follow().catch((error: Refused) => {
        if (activity.trouble) setTimeout(() => stop.signal.aborted || keepFollowing(), RECONNECT_MS)
        else if (error.index === undefined) reportRefusal(new Error(`Live mode has stopped: ${error.message}`))
      })
    keepFollowing()
    const timer = setInterval(() => {
      if (!isStale.current || activity.isBusy) return
      isStale.current = false
      setRound((last) => last + 1)
    }, COUNT_AGAIN_MS)
    return () => {
      stop.abort()
      clearInterval(timer)
    }
  }, [records, params, isVisible])
  return round
}
