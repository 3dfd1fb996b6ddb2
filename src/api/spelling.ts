/** How a front end's users write an option, such as `timeKey`. */
export type Spelling = (option: string) => string

export function asProperty(option: string): string {
  return option
}

export function asFlag(option: string): string {
  if (option === 'aliases') return '--alias'
  return `--${option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`
}

/** The arguments that give a command these options. */
export function asFlags(options: object): string[] {
  return Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined || value === false) return []
    if (Array.isArray(value)) return value.flatMap((each) => [asFlag(name), String(each)])
    if (typeof value === 'object')
      return Object.entries(value).flatMap(([own, fields]) => [asFlag(name), `${own}=${fields}`])
    return value === true ? [asFlag(name)] : [asFlag(name), String(value)]
  })
}
