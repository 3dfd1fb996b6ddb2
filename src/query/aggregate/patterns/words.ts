// Words that say what happened, and the names that are made of them, although they have digits: `s3.upload.failed`.

/** Stands for the zero in a word such as `auth0` while a message is masked, since `0` then stands for a value. */
export const KEPT_ZERO = '\x01'
/** Stands for a value in a term that is known to be a name, so that later steps leave the rest of the term alone. */
export const VALUE_IN_NAME = '\x02'

const OUTCOME_WORDS = new Set(
  `start started starting stop stopped stopping begin end ended finish finished complete completed done ok success
  successful succeeded fail failed failure error warning timeout aborted cancelled canceled crashed denied refused
  rejected accepted allowed open opened close closed connected disconnected enabled disabled up down on off in out
  hit miss created updated deleted retrying queued skipped expired get head post put patch delete`.split(/\s+/),
)
const ACTION_WORDS = new Set(
  `login logout signin signup signout register create update delete remove add edit save send upload download import export
  view click search order purchase checkout pay payment charge refund cancel subscribe unsubscribe`.split(/\s+/),
)
const PAST_FORM = /^(?:[A-Za-z][a-z]{2,}ed|[A-Z]{3,}ED|sent|paid|lost|found)$/

/** No rule tells `oauth2` from `node2`, or `i18n` from a short id, so the names of technologies are listed. */
const TECHNOLOGIES = `n8n k8s k3s i18n l10n a11y o11y p2p oauth1 oauth2 auth0 saml2 fido2 x509 argon2 md5 sha1 sha256
  sha512 base64 utf8 ipv4 ipv6 http2 http3 pop3 socks5 web3 route53 neo4j log4j log4js sqlite3 mysql2 h264 h265`
/** Alone, these may as well be ids. */
const SHORT_TECHNOLOGIES = 's3 r2 ec2 2fa 3ds e2e b2b b2c mp3 mp4 pm2 db2'
const anyOf = (words: string): string => words.split(/\s+/).join('|')
const TECHNOLOGY = new RegExp(`^(?:${anyOf(`${TECHNOLOGIES} ${SHORT_TECHNOLOGIES}`)})$`, 'i')
const SHORT_TECHNOLOGY = new RegExp(`^(?:${anyOf(SHORT_TECHNOLOGIES)})$`, 'i')

const PLAIN_WORD = /^(?:[A-Za-z][a-z]+|[A-Z]{2,})$/
const BETWEEN_PARTS = /(_+|(?<=[a-z\d])(?=[A-Z]))/
/** Spares most ids from being taken apart. */
const MAY_BE_NAME = /^(?:[A-Za-z_]+\d{1,3}(?:[A-Za-z_]+\d)?|\d(?=[A-Za-z]))[A-Za-z_]*$|_[A-Za-z]{4,12}$/
const PLACEHOLDER = new RegExp(`[${KEPT_ZERO}${VALUE_IN_NAME}]`, 'g')
const NAME = /^\w+(?:(?:[.-]|::?)\w+)*$/
const BETWEEN_WORDS = /[._:-]+|(?<=[a-z\d])(?=[A-Z])/
/** A counter, or a part such as `step2`, `v1beta1` and `2fa`. */
const NUMBERED_PART = /^(?:\d{1,9}|(?:[A-Za-z][a-z]*|[A-Z]+)\d{1,3}(?:[a-z]|(?:alpha|beta)\d)?|\d[a-z]{1,2})$/
/** Random letters seldom can be spoken. */
const SPOKEN_WORD = /^(?!.*(?:[^aeiouy]{5}|q[^ul]|[jv][^aeiouy]))(?=.*[aeiouy]).{3,}$|^(?:sms|https?|grpc)$/i
const SHORTEST_RANDOM_ID = 10
const CAMEL_PART = /[A-Z]+(?![a-z])|[A-Z]?[a-z]+/g
const ACRONYM = /^[A-Z]{2,7}$/
const SMALL_WORD = /^(?:id|i[fns]|to|by|o[fnr]|a[st]|no|up|db|js|html|xml|css|sql|jwt|pdf|csv)$/i
const SHORT_WORD = /^[a-z]{1,3}$/
/** Random ids and licence keys have capitals and no dot, so of such terms only the plainest are names. */
const SPELT_LIKE_ID = /^(?=.*[A-Z])[^.:]+$/
const PLAINEST_NAME =
  /^(?:(?:[A-Za-z][a-z]{3,}|[A-Za-z]|[A-Z]{2})\d(?:[A-Z][a-z]{3,})+|[A-Za-z][a-z]{3,}(?:[A-Z][a-z]{3,})*V\d|[A-Z]+\d?(?:_[A-Z]+\d?)+)$/
const NUMBERED_FIRST = /^[A-Za-z]+\d{1,2}\.\D+$/
const PART_WITH_DIGIT = /[A-Z]*[a-z]*\d[a-z\d]*/g
const RUN_IN_NAME = new RegExp(`${VALUE_IN_NAME}(?:[._:-]*${VALUE_IN_NAME})+`, 'g')
const VALUES_IN_NAME = /(?<![A-Za-z\d])0(?:[._:-]+(?:[a-fA-F]{4}-){0,3}0)+/g
const JAVA_PACKAGE = /^(?:com|org|net|io|java|android)\./
const LONG_ENDINGS = `local localhost localdomain internal intranet corp home test example invalid cloud info online site
  tech arpa cluster consul default prod production staging json jsonl ndjson html yaml toml conf properties java class
  jpeg webp webm tiff avif heic docx xlsx pptx parquet avro gzip lock part temp wasm woff sqlite dump sock service`
const ENDING_OF_HOST_OR_FILE = new RegExp(
  `\\.(?!(?:ok|up|end|get|put|set|add|run|new|pay|ack|hit|off)$)(?:[a-z]{1,3}|${anyOf(LONG_ENDINGS)})$`,
  'i',
)

/** Whether it is a name such as `oauth2`, although it has a digit. */
export function isTechnology(word: string): boolean {
  return TECHNOLOGY.test(word)
}

/** Whether a word's letters are those of a random id, and not a name such as `getUserByID`. Some ids pass for names. */
export function seemsRandom(word: string): boolean {
  if (word.length < SHORTEST_RANDOM_ID || !/[a-z]/.test(word) || !/.[A-Z]/.test(word)) return false
  const parts = word.match(CAMEL_PART) ?? []
  const spoken = parts.filter((part) => /[a-z]/.test(part) && SPOKEN_WORD.test(part))
  const odd = parts.filter((part) => !spoken.includes(part) && !ACRONYM.test(part) && !SMALL_WORD.test(part)).length
  return spoken.join('').length / parts.join('').length < (odd > 1 ? 0.75 : odd > 0 ? 0.5 : 0.25)
}

export function isOutcome(word: string): boolean {
  return OUTCOME_WORDS.has(word.toLowerCase())
}

/** Whether a name that ends with this word is an event's. */
export function endsEvent(word: string): boolean {
  return isOutcome(word) || PAST_FORM.test(word)
}

/** Whether some word in a text says that something was done, as in `user_login` and `orderPaid`. */
export function hasAction(text: string): boolean {
  return text.split(BETWEEN_WORDS).some((word) => ACTION_WORDS.has(word.toLowerCase()) || endsEvent(word))
}

/** Whether it is words and numbered parts, and no random id. */
function isMadeOfWords(term: string): boolean {
  if (SPELT_LIKE_ID.test(term) && !PLAINEST_NAME.test(term)) return false
  const parts = term.split(BETWEEN_WORDS)
  const isWord = (part: string): boolean => PLAIN_WORD.test(part) && SPOKEN_WORD.test(part)
  return (
    parts.some(isWord) &&
    parts.every((part) => isWord(part) || [NUMBERED_PART, SHORT_WORD, TECHNOLOGY].some((form) => form.test(part)))
  )
}

/**
 * Takes a term that is all of a message or of a string. Masking it whole would leave nothing to tell events apart by, so
 * only its parts with digits go, as in `step2_validate`. An id, or a file with a counter, is given back as it is.
 */
export function maskLoneName(term: string): string {
  const isFile = ENDING_OF_HOST_OR_FILE.test(term) && !NUMBERED_FIRST.test(term)
  if (isFile || !isMadeOfWords(term)) return term
  const masked = term.replace(PART_WITH_DIGIT, (part) => (TECHNOLOGY.test(part) ? part : VALUE_IN_NAME))
  return masked.replace(RUN_IN_NAME, VALUE_IN_NAME)
}

/** `0` for a word with a digit, unless it is a name or part of one. Then only the values in it become `0`. */
export function maskWord(word: string): string {
  if (!MAY_BE_NAME.test(word)) return '0'
  const parts = word.split(BETWEEN_PARTS)
  const isKept = (part: string): boolean => /^_*$/.test(part) || PLAIN_WORD.test(part) || TECHNOLOGY.test(part)
  const last = parts[parts.length - 1]
  if (!parts.every(isKept) && !(last.length > 3 && endsEvent(last))) return '0'
  return parts.map((part) => (isKept(part) ? part.replaceAll('0', KEPT_ZERO) : '0')).join('')
}

/**
 * Takes a term whose words have been through `maskWord`. If it is a name, such as `k8s.pod.evicted` or `order.0.paid`,
 * gives it with each run of values as one. A host, a file, a version or an id is no name.
 */
export function asName(term: string): string | undefined {
  if (!NAME.test(term.replace(PLACEHOLDER, '0')) || SHORT_TECHNOLOGY.test(term)) return undefined
  // Its only digits are those of technologies, so it is words like any other.
  if (!term.includes('0')) return term
  const parts = term.split(BETWEEN_WORDS)
  const words = parts.filter((part) => part !== '0')
  if (words.length === 0 || ENDING_OF_HOST_OR_FILE.test(term)) return undefined
  const [isDotted, endsWithWord] = [term.includes('.'), parts.at(-1) !== '0']
  const isName = endsEvent(words[words.length - 1])
    ? Number(isDotted) + Number(endsWithWord) + Number(words.length > 1) >= 2
    : /\.[A-Za-z_]+\.[A-Za-z_]+$/.test(term) && !JAVA_PACKAGE.test(term)
  return isName ? term.replace(VALUES_IN_NAME, '0') : undefined
}
