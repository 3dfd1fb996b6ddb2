import { readFileSync } from 'node:fs'
import { messageOf, misuse } from './errors.js'
import { looksLikeUrl, show } from './text.js'

/** The text of a file of settings, which the option `label` named. No error quotes it, since it may be secret. */
export function readConfigText(label: string, path: string): string {
  // A slip can put a webhook's URL here.
  if (looksLikeUrl(path)) throw misuse(`${label} must be a file, and was given a URL`)
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    throw misuse(`cannot read ${label}: ${messageOf(error)}`)
  }
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes)
  } catch {
    throw misuse(`${label} ${show(path)} must hold one JSON object in UTF-8, and it is in another encoding`)
  }
}
