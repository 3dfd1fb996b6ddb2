// Made-up secrets in the real formats. Each is put together here, so that no scanner takes this file for a leak.
import { createHash } from 'node:crypto'

/** Letters and digits that are the same each time for one seed. */
export function noise(seed, length) {
  let text = ''
  while (text.length < length)
    text += createHash('sha512').update(`${seed} ${text}`).digest('base64').replace(/\W/g, '')
  return text.slice(0, length)
}

const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const key = (prefix, length) => prefix + noise(prefix, length)

export const PEM_LINES = [...[1, 2, 3].map((line) => noise(line, 64)), `${noise(4, 6)}==`]
export const PEM = ['-----BEGIN PRIVATE KEY-----', ...PEM_LINES, '-----END PRIVATE KEY-----'].join('\n')
export const JWT = `${part({ alg: 'HS256', typ: 'JWT' })}.${part({ sub: '42' })}.${noise('signature', 43)}`

/** Those that are known by their shape, each with its kind. */
export const SHAPED = [
  ['jwt', JWT],
  ['aws', key('AKIA', 16).toUpperCase()],
  ['aws', key('ASIA', 16).toUpperCase()],
  ['github', key('ghp_', 36)],
  ['github', `${key('github_pat_', 22)}_${noise('pat', 59)}`],
  ['stripe', key('sk_live_', 24)],
  ['stripe', key('rk_test_', 99)],
  ['stripe', key('whsec_', 32)],
  ['slack', key('xoxb-1234567890-9876543210-', 24)],
  ['slack', key('xapp-1-A0123456789-', 40)],
  ['google', key('AIza', 35)],
  ['google', key('ya29.', 90)],
  ['npm', key('npm_', 36)],
  ['model', key('sk-', 48)],
  ['model', key('sk-proj-', 120)],
  ['model', key('sk-ant-api03-', 95)],
  ['model', key('hf_', 34)],
  ['card', '4242424242424242'],
  ['card', '5555 5555 5555 4444'],
  ['card', '3782-822463-10005'],
  ['private-key', PEM],
]
