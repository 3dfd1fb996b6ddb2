// The two URLs that a watcher calls: the webhook that takes its messages, and the heartbeat of an outside monitor.

import { messageOf } from '../../base/errors.js'
import { MINUTE, SECOND } from '../../base/units.js'
import { basicAuthorization, secretHider, withoutUser } from '../http/credentials.js'
import { type EndpointSettings, HttpEndpoint, isAccepted } from '../http/endpoint.js'

const TIMEOUT_MS = 10 * SECOND
const HEARTBEAT_INTERVAL_MS = MINUTE

type Warn = (message: string) => void

function settingsOf(url: URL, retryForMs: number): EndpointSettings {
  const headers = new Map(basicAuthorization(url))
  // Here the whole path is the secret, however short its parts are.
  const hideSecrets = secretHider(url, [...headers.values(), ...(url.pathname === '/' ? [] : [url.pathname])])
  return { url: withoutUser(url), headers, timeoutMs: TIMEOUT_MS, retryForMs, retriesServerError: true, hideSecrets }
}

/** Gives the reason if the request was refused. It throws only at a stop. */
async function refusalOf(endpoint: HttpEndpoint, body: Buffer, stop: AbortSignal): Promise<string | undefined> {
  try {
    const response = await endpoint.post(body)
    return isAccepted(response) ? undefined : endpoint.describe(response)
  } catch (error) {
    stop.throwIfAborted()
    return messageOf(error)
  }
}

export class Webhook {
  readonly #endpoint: HttpEndpoint
  readonly #stop: AbortSignal

  constructor(url: URL, retryForMs: number, stop: AbortSignal, warn: Warn) {
    const settings = settingsOf(url, retryForMs)
    settings.headers.set('content-type', 'application/json')
    this.#endpoint = new HttpEndpoint(settings, stop, warn)
    this.#stop = stop
  }

  /** Waits out an outage. Gives the reason if the body was refused. */
  send(body: object): Promise<string | undefined> {
    return refusalOf(this.#endpoint, Buffer.from(JSON.stringify(body)), this.#stop)
  }
}

export class Heartbeat {
  readonly #endpoint: HttpEndpoint
  readonly #stop: AbortSignal
  readonly #warn: Warn
  #calledAt = -Infinity
  #hasFailed = false

  constructor(url: URL, stop: AbortSignal, warn: Warn) {
    // A beat is not tried again, since the next one is soon due.
    this.#endpoint = new HttpEndpoint({ ...settingsOf(url, 0), method: 'GET' }, stop, () => {})
    this.#stop = stop
    this.#warn = warn
  }

  /** Calls the URL if a minute has passed. It does not wait for the answer. */
  beat(): void {
    if (performance.now() - this.#calledAt < HEARTBEAT_INTERVAL_MS) return
    this.#calledAt = performance.now()
    const tell = (refusal: string | undefined): void => {
      if (refusal && !this.#hasFailed) this.#warn(`the heartbeat failed: ${refusal}`)
      this.#hasFailed = refusal !== undefined
    }
    refusalOf(this.#endpoint, Buffer.alloc(0), this.#stop).then(tell, () => {})
  }
}
