// What to tell someone who gave an option that does not exist.
import { bareName, nearestNames } from './text.js'

/** Names that people try in place of a real option, and the right way. The pattern is tested on the `bareName`. */
export type WrongGuess = [names: RegExp, advice: string]

export function adviceOnGuess(name: string, guesses: WrongGuess[]): string | undefined {
  return guesses.find(([names]) => names.test(bareName(name)))?.[1]
}

/** `prefix` is the path of the object that holds the options, such as `limit.`. */
export function didYouMean(name: string, known: string[], prefix: string = ''): string | undefined {
  const [nearest] = nearestNames(name, known)
  return nearest && `did you mean '${prefix}${nearest}'?`
}

export function listedIn(page: 'options' | 'library'): string {
  return `the options are listed in pygmylog's docs/reference/${page}.md`
}
