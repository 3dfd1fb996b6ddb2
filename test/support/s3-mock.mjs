// A small S3 on 127.0.0.1 with one bucket, `logs`, for the faults that a real store does not make on request.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { tempFolder } from './index.mjs'

const digest = (algorithm, body, encoding) => createHash(algorithm).update(body).digest(encoding)
const tag = (name, text) => `<${name}>${String(text).replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</${name}>`

/** An S3 error, as an answer. */
export const refusal = (status, code, headers) => ({
  status,
  headers,
  body: `<Error>${tag('Code', code)}${tag('Message', `The mock says ${code}.`)}</Error>`,
})

function list(objects, query) {
  const prefix = query.get('prefix') ?? ''
  const delimiter = query.get('delimiter')
  const contents = [...objects.keys()]
    .filter((key) => key.startsWith(prefix) && !(delimiter && key.includes(delimiter, prefix.length)))
    .sort()
    .map((key) => {
      const { body, etag, modified } = objects.get(key)
      const details = { Key: key, Size: body.length, ETag: etag, LastModified: modified.toISOString() }
      const tags = Object.entries(details).map(([name, text]) => tag(name, text))
      return `<Contents>${tags.join('')}</Contents>`
    })
  return { status: 200, body: `<ListBucketResult>${contents.join('')}</ListBucketResult>` }
}

function put(s3, { key, headers, body }) {
  const checksum = headers['x-amz-checksum-sha256']
  if (checksum && checksum !== digest('sha256', body, 'base64')) return refusal(400, 'BadDigest')
  if (![digest('sha256', body, 'hex'), 'UNSIGNED-PAYLOAD'].includes(headers['x-amz-content-sha256']))
    return refusal(400, 'XAmzContentSHA256Mismatch')
  const kept = Object.entries(headers).filter(([name]) => /^x-amz-(meta|checksum)-/.test(name))
  const object = s3.put(key, body, { headers: Object.fromEntries(kept) })
  return { status: 200, headers: { etag: object.etag, ...object.headers } }
}

function get({ body, etag, headers, rangeHeaders, isCold }, { method, headers: { range } }) {
  if (isCold && method === 'GET') return refusal(403, 'InvalidObjectState')
  if (!range) return { status: 200, headers: { etag, ...headers }, body }
  const [first, last] = range.slice('bytes='.length).split('-')
  const part = first === '' ? body.subarray(-last) : body.subarray(Number(first), last ? Number(last) + 1 : undefined)
  return { status: 206, headers: { etag, ...rangeHeaders }, body: part }
}

function answer(s3, request) {
  const { method, bucket, key, query, headers } = request
  const object = s3.objects.get(key)
  if (bucket !== 'logs') return refusal(404, 'NoSuchBucket')
  if (request.region !== s3.region) return refusal(301, 'PermanentRedirect', { 'x-amz-bucket-region': s3.region })
  if (key === '') return list(s3.objects, query)
  if (headers['if-match'] && !object) return refusal(404, 'NoSuchKey')
  if (headers['if-match'] && headers['if-match'] !== object.etag) return refusal(412, 'PreconditionFailed')
  if (method === 'PUT')
    return object && headers['if-none-match'] ? refusal(412, 'PreconditionFailed') : put(s3, request)
  if (object && query.has('tagging')) return { status: 200, body: '<Tagging><TagSet/></Tagging>' }
  if (method !== 'DELETE') return object ? get(object, request) : refusal(404, 'NoSuchKey')
  s3.objects.delete(key)
  return { status: 204 }
}

/**
 * Runs until the test ends. `env` points a process at it, with made-up credentials. `fault(request)` may return a
 * `refusal` to answer with, `'reset'` to hang up, or `'cut'` to hang up half-way through the right answer.
 */
export async function startS3Mock() {
  const s3 = { objects: new Map(), requests: [], region: 'us-east-1', fault: () => undefined }
  s3.put = (key, contents, details) => {
    const body = Buffer.from(contents)
    s3.objects.set(key, { body, etag: `"${digest('md5', body, 'hex')}"`, modified: new Date(), ...details })
    return s3.objects.get(key)
  }
  const server = createServer(async (incoming, response) => {
    const chunks = await incoming.toArray().catch(() => undefined)
    if (!chunks) return
    const { method, headers } = incoming
    const { pathname, searchParams: query } = new URL(incoming.url, 'http://127.0.0.1')
    const [, bucket, ...path] = pathname.split('/').map(decodeURIComponent)
    const region = headers.authorization?.split('/')[2]
    const request = { method, bucket, key: path.join('/'), query, headers, region, body: Buffer.concat(chunks) }
    s3.requests.push(request)
    const fault = await s3.fault(request)
    if (fault === 'reset') return response.destroy()
    const reply = fault?.status ? fault : answer(s3, request)
    const body = Buffer.from(reply.body ?? '')
    response.writeHead(reply.status, { ...reply.headers, 'content-length': body.length })
    if (fault === 'cut') response.write(body.subarray(0, body.length >> 1), () => response.destroy())
    else response.end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  const none = join(tempFolder(), 'none')
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('AWS_'))
  s3.env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    AWS_ACCESS_KEY_ID: 'made-up',
    AWS_SECRET_ACCESS_KEY: 'made-up',
    AWS_REGION: 'us-east-1',
    AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: none,
    AWS_SHARED_CREDENTIALS_FILE: none,
  }
  return s3
}
