// Progress and notices. They are at the bottom, where their coming and going moves nothing.

import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import type { About } from '../exchange.js'
import { activity } from './activity.js'
import { useObserved } from './observable.js'
import { Button, IconButton } from './parts.js'
import { percentLabel } from './spelling.js'
import { useAnswer } from './use-answer.js'

const ASK_OF_INPUT_MS = 2000

function useHasInputEnded(about: About | undefined): boolean {
  const [round, setRound] = useState(0)
  const hasPipe = about?.spoolCap !== undefined
  const hasEnded = useAnswer('about', hasPipe ? '' : undefined, round).result?.hasInputEnded === true
  useEffect(() => {
    if (!hasPipe || hasEnded) return undefined
    const timer = setInterval(() => setRound((last) => last + 1), ASK_OF_INPUT_MS)
    return () => clearInterval(timer)
  }, [hasPipe, hasEnded])
  return hasEnded
}

export function StatusBar({ about, onRetry }: { about: About | undefined; onRetry(): void }): VNode {
  const { notices, trouble, toast, isBusy, progress } = useObserved(activity)
  const hasInputEnded = useHasInputEnded(about)
  return (
    <footer data-stopped={hasInputEnded || trouble !== undefined}>
      <div class="notices">
        {trouble && (
          <p class="notice damage" role="alert">
            <span>{trouble}</span>
            <Button onClick={onRetry}>Try again</Button>
          </p>
        )}
        {hasInputEnded && (
          <p class="notice" role="status">
            The input has ended, so no more records will come.
          </p>
        )}
        {notices.map((notice) => (
          <p
            key={notice.message}
            class={notice.isDamage ? 'notice damage' : 'notice'}
            role={notice.isDamage ? 'alert' : 'status'}
          >
            <bdi>{notice.message}</bdi>
            <IconButton icon="close" label="Dismiss" onClick={() => activity.dismiss(notice)} />
          </p>
        ))}
      </div>
      <div class="status-line">
        <bdi class="clipped">
          {about?.title}
          {about?.spoolCap && `, of which the newest ${about.spoolCap}, compressed, are kept`}
        </bdi>
        <output>{toast}</output>
        {isBusy && progress !== undefined && (
          <label>
            Scanning {percentLabel(progress)} <progress value={progress} />
          </label>
        )}
      </div>
    </footer>
  )
}
