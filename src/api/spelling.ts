/** How a front end's users write an option, such as `timeKey`. */
export type Spelling = (option: string) => string

export function asProperty(option: string): string {
  return option
}

export function asFlag(option: string): string {
  if (option === 'aliases') return '--alias'
  return `--${option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`
}
