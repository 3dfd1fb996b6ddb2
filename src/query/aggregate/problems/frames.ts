// The frames of a stack that are the app's own, spelt so that they stay the same from release to release and from host
// to host: with no line number, no folder of the install, and no hash of a bundle.

const MAX_STACK_LENGTH = 20_000
const MAX_FRAME_LENGTH = 500
const FRAME = /^\s+at (?:async )?(.+)/
/** What follows is another error's stack. */
const NEXT_ERROR = /^\s*(?:caused by\b|\[cause\]|\[errors\]|Emitted '\w+' event\b)/i
const NAME_AND_PLACE = /^([^(]*) ?\((.*)\)[^)]*$/
const PLACE_IN_FILE = /(?:\?[^/]*)?(?::(?:\p{L}+ )?\d+){1,2}(?: \{.*)?$/u
const NOT_THE_APPS = /(?:^|\/)node_modules\/|^(?:node:|internal\/|native$|eval at |<|index \d|wasm:|bun:|ext:)/
/** V8 names a function after whatever it was called on, and that differs between versions of Node. */
const RECEIVER = /^(?:new |(?:Object|Module|Function|module|exports)\.)+/
/** A minifier gives other names in each build. */
const MINIFIED_NAME = /^[\w$]{1,2}(?:\.|$)/
/** A hash has digits, or is hex. It may be all of the name. */
const HASH_IN_NAME = /[._-](?:(?=[A-Za-z]*\d)[A-Za-z\d]{6,}|[a-f]{8,})(?=[._-])|^(?:[\da-f]{8,}|\d+)(?=[._-])/g
/** Those of Vite and esbuild have eight characters, and may have no digit, or a dash or an underscore. */
const SHORT_HASH = /[.-](?=[\w-]{0,7}[A-Z\d])[\w-]{8}(?=\.\w+$)/
/** Below one of these, folders are the app's own. Its own name is left out, so that `src` and `dist` give one frame. */
const ROOT_FOLDER = /^(?:src|dist|build|out|\.next)$/
/** Where there is none, one of these is the first that is known to be the app's. */
const SOURCE_FOLDER = /^(?:lib|routes|controllers|services|handlers|modules|pages)$/
const SYSTEM_FOLDERS = /^(?:.*:)?\/*(?:var|usr(?:\/local)?)\/(?:lib|src)\//
const RELEASE_FOLDER = /^(?:current|blue|green|releases?|\d+|[\da-f]{7,})$|\d{4}|\d[._-]\d|[-_]v?\d+$/
/** A file of such a name is known by its folder. */
const COMMON_NAME = /^(?:index|route|page|handler)\.\w+$/
const USUAL_HOME = /^(?:app|srv|opt|task|code|workspace|server)$/

/** The file's name, after those of its folders that are sure to be part of the app. */
function fileOf(path: string): string {
  const folders = path.replace(SYSTEM_FOLDERS, '').split('/')
  const name = (folders.pop() as string).replace(SHORT_HASH, '').replace(HASH_IN_NAME, '').replace(/^\./, '*.')
  const own = folders.slice(folders.findLastIndex((folder) => RELEASE_FOLDER.test(folder)) + 1)
  const root = own.findLastIndex((folder) => ROOT_FOLDER.test(folder))
  const top = root >= 0 ? root + 1 : own.findIndex((folder) => SOURCE_FOLDER.test(folder))
  if (top >= 0) return [...own.slice(top), name].join('/')
  const folder = own.at(-1) ?? ''
  return COMMON_NAME.test(name) && /^[a-z]+$/.test(folder) && !USUAL_HOME.test(folder) ? `${folder}/${name}` : name
}

function functionOf(name: string): string {
  const plain = name
    .replace(/ \[as .*/, '')
    .replace(RECEIVER, '')
    .replace(MINIFIED_NAME, '')
  return plain.endsWith('<anonymous>') || MINIFIED_NAME.test(plain) ? '' : plain
}

/** A line of a stack as `total (cart.js)`. Undefined unless it is a frame of the app's own. */
function appFrameIn(line: string): string | undefined {
  const frame = FRAME.exec(line.slice(0, MAX_FRAME_LENGTH))?.[1].trimEnd()
  if (!frame) return undefined
  // A path may have brackets of its own, as Next.js's have.
  const [, name = '', place = frame] = (/^(?:[/\\]|\w+:)/.test(frame) ? null : NAME_AND_PLACE.exec(frame)) ?? []
  const path = place.replaceAll('\\', '/').replace(PLACE_IN_FILE, '')
  if (NOT_THE_APPS.test(path) || !/[./]/.test(path)) return undefined
  const own = functionOf(name.trim())
  return own ? `${own} (${fileOf(path)})` : fileOf(path)
}

/** The first few different ones, so that the depth of a recursion does not count. */
export function appFramesOf(stack: string, most: number): string[] {
  const frames = new Set<string>()
  let hasFrames = false
  for (const line of stack.slice(0, MAX_STACK_LENGTH).split('\n')) {
    if (frames.size === most || (hasFrames && NEXT_ERROR.test(line))) break
    hasFrames ||= FRAME.test(line)
    const frame = appFrameIn(line)
    if (frame) frames.add(frame)
  }
  return [...frames]
}
