// The viewer's HTTP server. It only reads, and no request names a file. Any web site can send a request to a port on
// this machine, and can point a name of its own at it, so requests are checked for their host name and their token.
import { randomBytes, timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import fs from 'node:fs'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { type AddressInfo, isIP, type Socket } from 'node:net'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { quietly } from '../base/disk.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { MINUTE } from '../base/units.js'
import type { AnswerThreads } from './answer-threads.js'
import { asDownload, asLines, endWith } from './delivery.js'
import { type About, type Notice, TOKEN_HEADER } from './exchange.js'
import { ROUTES } from './routes.js'

const MAX_REQUEST_BYTES = 256 * 1024
const MAX_OPEN_REQUESTS = 64
const MAX_ANSWER_MINUTES = 10
const MAX_RECEIPTS = 16
const ENDLESS_ROUTES = ['live', 'download']
const API_PATH = '/api/'
const ASSETS: ReadonlyMap<string, [file: string, type: string]> = new Map([
  ['/', ['index.html', 'text/html']],
  ['/page.js', ['page.js', 'text/javascript']],
  ['/page.css', ['page.css', 'text/css']],
  ['/icon.svg', ['icon.svg', 'image/svg+xml']],
])
const HOST_AND_PORT = /^(?:\[([\da-f:.]+)\]|([^:]+))(?::\d+)?$/i
const SAFETY_HEADERS = {
  'content-security-policy': [
    ...["default-src 'none'", "script-src 'self'", "style-src 'self'", "img-src 'self'", "connect-src 'self'"],
    ...["base-uri 'none'", "form-action 'none'", "frame-ancestors 'none'", "require-trusted-types-for 'script'"],
  ].join('; '),
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
}
const INVITATION_PATH = '/open/'
const INVITATION_MS = 2 * MINUTE
const SOCKET_TABLES = ['/proc/net/tcp', '/proc/net/tcp6']

export interface ViewerSettings {
  threads: AnswerThreads
  about: About
  host: string
  port: number
}

function refuse(response: ServerResponse, status: number, message: string): void {
  endWith(response, status, { error: { message } })
}

class ViewerServer {
  readonly token = randomBytes(24).toString('base64url')
  invitation: Invitation | undefined
  readonly #settings: ViewerSettings
  /** A download's body is only the records, so what went wrong is asked for afterwards. */
  readonly #receipts = new Map<string | null, Notice[]>()
  #openRequests = 0

  constructor(settings: ViewerSettings) {
    this.#settings = settings
  }

  handle(request: IncomingMessage, response: ServerResponse): void {
    const { method, url = '' } = request
    const [path, ...query] = url.split('?')
    const [file, type] = ASSETS.get(path) ?? []
    if (!hasOwnHostName(request, this.#settings.host))
      refuse(response, 403, 'This viewer does not go by that host name.')
    else if (method !== 'GET' && method !== 'HEAD') refuse(response, 405, 'The viewer only reads.')
    else if (file) {
      const asset = fs.readFileSync(join(__dirname, 'assets', file))
      response.writeHead(200, { 'content-type': `${type}; charset=utf-8` }).end(asset)
    } else if (path.startsWith(INVITATION_PATH)) this.#admit(path, request, response)
    else if (!path.startsWith(API_PATH)) refuse(response, 404, 'There is no such page.')
    else if (!hasToken(request, this.token))
      refuse(response, 401, 'This address lacks the right token. Open the one that `pygmylog view` printed.')
    else this.#route(path.slice(API_PATH.length), new URLSearchParams(query.join('?')), response)
  }

  #admit(path: string, { socket }: IncomingMessage, response: ServerResponse): void {
    const location = this.invitation?.accept(path, socket)
    if (location) response.writeHead(303, { location }).end()
    else
      response
        .writeHead(403, { 'content-type': 'text/plain; charset=utf-8' })
        .end('This address is used up, or is for another user. Open the one that `pygmylog view` printed.\n')
  }

  #route(route: string, params: URLSearchParams, response: ServerResponse): void {
    if (route === 'about') endWith(response, 200, { result: this.#settings.about })
    else if (route === 'receipt') endWith(response, 200, { result: this.#receipts.get(params.get('receipt')) ?? [] })
    else if (!ROUTES.has(route)) refuse(response, 404, 'There is no such question.')
    else if (this.#openRequests >= MAX_OPEN_REQUESTS)
      refuse(response, 429, `Over ${MAX_OPEN_REQUESTS} requests are open.`)
    else this.#answer(route, params, response)
  }

  #answer(route: string, params: URLSearchParams, response: ServerResponse): void {
    const closed = new AbortController()
    const { signal } = closed
    const message = `This took over ${MAX_ANSWER_MINUTES} minutes. Narrow the time range, or use the command.`
    const giveUp = (): void => refuse(response, 504, message)
    const timer = ENDLESS_ROUTES.includes(route) ? undefined : setTimeout(giveUp, MAX_ANSWER_MINUTES * MINUTE)
    this.#openRequests++
    response.once('close', () => {
      this.#openRequests--
      clearTimeout(timer)
      closed.abort()
    })
    const deliver =
      route === 'download'
        ? asDownload(response, signal, this.#newReceipt(params.get('receipt')))
        : asLines(response, signal)
    this.#settings.threads.ask({ route, params, signal, deliver })
  }

  #newReceipt(name: string | null): Notice[] {
    const notices: Notice[] = []
    const [oldest] = this.#receipts.keys()
    if (this.#receipts.size >= MAX_RECEIPTS) this.#receipts.delete(oldest)
    this.#receipts.set(name, notices)
    return notices
  }
}

export interface Viewer {
  /** The page's, with its token. */
  address: URL
  /** Gives an address that leads to the page's once, and can be put on a command line. */
  invite(): string
}

export async function serveViewer(settings: ViewerSettings): Promise<Viewer> {
  const { host, port } = settings
  const viewer = new ViewerServer(settings)
  const server = createServer({ maxHeaderSize: MAX_REQUEST_BYTES }, (request, response) => {
    for (const [name, value] of Object.entries(SAFETY_HEADERS)) response.setHeader(name, value)
    try {
      viewer.handle(request, response)
    } catch (error) {
      refuse(response, 500, messageOf(error))
    }
  })
  await once(server.listen(port, host), 'listening').catch((cause: unknown) => {
    throw new PygmyLogError('PYGMYLOG_IO', `cannot listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause })
  })
  const name = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host
  const bound = (server.address() as AddressInfo).port
  const address = new URL(`http://${name.includes(':') ? `[${name}]` : name}:${bound}/?token=${viewer.token}`)
  const invite = (): string => {
    viewer.invitation = new Invitation(`/${address.search}`)
    return address.origin + viewer.invitation.path
  }
  return { address, invite }
}

export function isLoopback(name: string): boolean {
  return name === 'localhost' || name === '::1' || (isIP(name) === 4 && name.startsWith('127.'))
}

/** The port is not checked, since a tunnel may have another. */
function hasOwnHostName({ headers }: IncomingMessage, boundHost: string): boolean {
  const [, bracketed, bare] = HOST_AND_PORT.exec(headers.host ?? '') ?? []
  const name = (bracketed ?? bare ?? '').toLowerCase()
  if (isLoopback(name) || name === boundHost.toLowerCase()) return true
  return !isLoopback(boundHost) && (isIP(name) !== 0 || name === hostname().toLowerCase())
}

function hasToken({ headers }: IncomingMessage, token: string): boolean {
  const [given, wanted] = [headers[TOKEN_HEADER] ?? '', `Bearer ${token}`].map((text) => Buffer.from(text))
  return given.length === wanted.length && timingSafeEqual(given, wanted)
}

/** The users who own the far end of a connection within this machine. Only Linux tells. */
function usersAtFarEnd({ localPort, remotePort }: Socket): number[] {
  const portOf = (address: string = ''): number => Number.parseInt(address.split(':')[1], 16)
  return SOCKET_TABLES.flatMap((table) => quietly(() => fs.readFileSync(table, 'latin1').split('\n')) ?? [])
    .map((line) => line.trim().split(/ +/))
    .filter(([, own, other]) => portOf(own) === remotePort && portOf(other) === localPort)
    .map((columns) => Number(columns[7]))
}

/** Root can read the logs anyway, and owns what relays a browser's connection under WSL. */
function isFromOwnUser(socket: Socket): boolean {
  const { localAddress, remoteAddress = '' } = socket
  const isLocal = remoteAddress === localAddress || isLoopback(remoteAddress.replace(/^::ffff:/, ''))
  return isLocal && usersAtFarEnd(socket).every((user) => user === 0 || user === process.geteuid?.())
}

/** Other users can read a command line, so a browser is opened without the token, at a path that leads there once. */
class Invitation {
  readonly path = INVITATION_PATH + randomBytes(24).toString('base64url')
  readonly #endsAt = performance.now() + INVITATION_MS
  #target: string | undefined

  constructor(target: string) {
    this.#target = target
  }

  /** Gives where it leads, to the first who may have that. */
  accept(path: string, socket: Socket): string | undefined {
    if (path !== this.path || performance.now() > this.#endsAt || !isFromOwnUser(socket)) return undefined
    const target = this.#target
    this.#target = undefined
    return target
  }
}
