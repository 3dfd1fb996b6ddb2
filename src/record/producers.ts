// Who wrote a line, where a tool has put several programs' lines into one log.

import { isObject, type JsonObject } from './json.js'
import { isLevelName } from './levels.js'

/** docker compose's, Swarm's and PM2's `name  | `, and kubectl's `[pod/name/container] `. A blank line may lack the space. */
export const CONTAINER_NAME =
  /^(?:(?:\d+\|)?\d*[a-z][\w.@-]*(?: *\| | +\|(?=[\r\n]|$))|\[pod\/[^\]]+\](?: |(?=[\r\n]|$)))/i

const SYSLOG_TAG = '[\\w.-]+ [\\w./-]+\\[\\d+\\]:'
const HEROKU_DYNO = '(?:app|heroku)\\[[\\w.-]+\\]:'
/** As `aws logs tail` names a stream of Lambda's or of ECS's. */
const CLOUDWATCH_STREAM = '(?:\\d{4}/\\d\\d/\\d\\d/[\\w.-]*\\[[\\w$.-]+\\]|[\\w.-]+/[\\w.-]+/)[\\da-f]{32}'
const PRODUCER = ` (${SYSLOG_TAG}|${HEROKU_DYNO}|${CLOUDWATCH_STREAM})(?=\\s|$)`
/** What stands between a collector's time and the app's line. */
export const PRODUCER_AFTER_TIME = new RegExp(`^${PRODUCER}`)
const TIME_AND_PRODUCER = new RegExp(`^(?:<\\d+>)?(?:\\d\\S{18,34}|[A-Z][a-z]{2} +\\d\\d? [\\d:.]{8,15})${PRODUCER}`)
/** Those of Docker's drivers, PM2, CloudWatch and journald. Fluent Bit has its own under `kubernetes`. */
export const WRAPPER_KEYS = ['container_name', '_container_id', 'CONTAINER_ID', 'process_id', 'logStreamName', '_PID']

/** Without the padding, which changes as containers come and go. */
export function producerOfText(text: string): string | undefined {
  const container = CONTAINER_NAME.exec(text)?.[0].replace(/[ |]+$/, '')
  if (container !== undefined) return isLevelName(container) ? undefined : container
  return TIME_AND_PRODUCER.exec(text)?.[1]
}

export function producerOfWrapper(wrapper: JsonObject): string | undefined {
  const { pod_name, container_name } = isObject(wrapper.kubernetes) ? wrapper.kubernetes : ({} as JsonObject)
  const names = [pod_name, container_name, ...WRAPPER_KEYS.map((key) => wrapper[key])]
  return names.filter((name) => typeof name === 'string' || typeof name === 'number').join(' ') || undefined
}
