// What masking must know of text that is not ASCII. There a value need not have spaces around it: 订单583支付失败.

/** These are the insides of character classes. */
const ACCENTED = '\\xc0-\\xd6\\xd8-\\xf6\\xf8-\\u024f\\u0300-\\u036f\\u1e00-\\u1eff'
const ALPHABETS = `${ACCENTED}\\u0370-\\u06ff`
/** Thai, Lao, Burmese, Khmer, Japanese, Chinese, and Korean, which joins particles to its words. */
const UNSPACED = '\\u0e00-\\u0eff\\u1000-\\u109f\\u1780-\\u17ff\\u3040-\\u9fff\\uac00-\\ud7a3'

export const NOT_ASCII = /[\x80-\uffff]/
export const UNSPACED_LETTER = new RegExp(`[${UNSPACED}]`)

/** These two capture, for `outside`. */
export const ACCENTED_WORD = new RegExp(`((?<![A-Za-z])[A-Za-z]*[${ACCENTED}][A-Za-z${ACCENTED}]*)`)
export const FOREIGN_TEXT = new RegExp(`((?:${ACCENTED_WORD.source.slice(1, -1)}|[\\x80-\\uffff]):?)`)

const FOREIGN_DIGIT = /(?![0-9])\p{Nd}/gu
const FOREIGN_QUOTED =
  /[“„][^“”„]{0,500}[”“]|‘[^‘’]{0,500}’|«[^«»]{0,500}»|「[^「」]{0,500}」|『[^『』]{0,500}』|《[^《》]{0,500}》/g
const PATH_START = `(?<!\\S)/|(?<![\\w/${ALPHABETS}])(?:[a-z]{2,16}://|[A-Za-z]:\\\\|[.~]{0,2}/(?=[A-Za-z]))`
/** Letters of an unspaced script belong to a path only where they start one of its parts. Elsewhere the sentence goes on. */
const FOREIGN_PATH = `(?:${PATH_START})(?:[\\w/\\\\.:?&=%~+${ALPHABETS}-]|(?<=[/\\\\=])[${UNSPACED}][\\w${UNSPACED}-]*)+`
const FOREIGN_EMAIL = `(?<![\\w.+${ALPHABETS}-])[\\w.+${ALPHABETS}-]+@[\\w.${ALPHABETS}-]+`
const FOREIGN_ADDRESS = new RegExp(`${FOREIGN_PATH}|${FOREIGN_EMAIL}`, 'g')
const MICROSECONDS = /0 ?[µμ]s\b/g
const LIST_OF_VALUES = /0(?:[、，] ?0)+/g

/** A Korean particle has two forms, and the sound of the number before it picks one. Both are written as Korean forms do. */
const PARTICLES = ['이(가)', '을(를)', '은(는)', '과(와)', '으로(로)']
const PARTICLE_AFTER_VALUE = /(?<=0["'”’]?)(?:[이가을를은는과와]|으?로)(?![(가-힣])/g

/** Changes the text between the matches of `kept`, which must capture all that it matches. */
export function outside(text: string, kept: RegExp, change: (piece: string) => string): string {
  return text
    .split(kept)
    .map((piece, index) => (index % 2 === 1 || piece === '' ? piece : change(piece)))
    .join('')
}

export function withAsciiDigits(text: string): string {
  return text.replace(FOREIGN_DIGIT, '0')
}

/** Masks the values that have foreign letters or marks inside. What is left of such letters is then words. */
export function maskForeignValues(outline: string): string {
  return outline
    .replace(FOREIGN_QUOTED, (quoted) => `${quoted[0]}0${quoted.at(-1)}`)
    .replace(FOREIGN_ADDRESS, (address) => address.replace(/[\x80-\uffff]+/g, '0'))
    .replace(MICROSECONDS, '0')
}

/** Makes the same what only the values made different: the length of a list, and the form of a particle. */
export function evenOutForeignText(masked: string): string {
  return masked
    .replace(LIST_OF_VALUES, '0')
    .replace(PARTICLE_AFTER_VALUE, (particle) => PARTICLES.find((forms) => forms.includes(particle)) as string)
}
