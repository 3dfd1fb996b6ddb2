// MinIO on 127.0.0.1, behind a proxy that counts bytes and can be switched off.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort, require, until } from '../support/index.mjs'

const sdk = require('@aws-sdk/client-s3')
const credentials = { accessKeyId: 'pygmylog', secretAccessKey: 'pygmylog-tests' }

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return server.address().port
}

export async function startS3() {
  const data = fs.mkdtempSync(join(tmpdir(), 'pygmy-minio-'))
  const port = await freePort()
  const minio = spawn(
    process.env.MINIO ?? 'minio',
    ['server', join(data, 'objects'), '--address', `127.0.0.1:${port}`, '--certs-dir', join(data, 'certs'), '--quiet'],
    {
      env: {
        PATH: process.env.PATH,
        HOME: data,
        MINIO_ROOT_USER: credentials.accessKeyId,
        MINIO_ROOT_PASSWORD: credentials.secretAccessKey,
        MINIO_BROWSER: 'off',
        MINIO_UPDATE: 'off',
      },
      stdio: 'ignore',
    },
  )
  await once(minio, 'spawn').catch(() =>
    Promise.reject(new Error('minio is not installed; docs/internals/development.md says how to get it')),
  )
  const client = new sdk.S3Client({
    endpoint: `http://127.0.0.1:${port}`,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials,
  })
  await until(() => client.send(new sdk.CreateBucketCommand({ Bucket: 'logs' })).catch(() => false))

  const s3 = { isDown: false, bytesServed: 0 }
  const proxy = createServer((socket) => {
    if (s3.isDown) return socket.destroy()
    const upstream = connect(port, '127.0.0.1').on('data', (chunk) => {
      s3.bytesServed += chunk.length
    })
    socket
      .on('error', () => upstream.destroy())
      .pipe(upstream.on('error', () => socket.destroy()))
      .pipe(socket)
  })
  const none = join(data, 'none')
  s3.env = {
    AWS_ACCESS_KEY_ID: credentials.accessKeyId,
    AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    AWS_REGION: 'us-east-1',
    AWS_ENDPOINT_URL: `http://127.0.0.1:${await listen(proxy)}`,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: none,
    AWS_SHARED_CREDENTIALS_FILE: none,
    AWS_ENDPOINT_URL_S3: undefined,
    AWS_PROFILE: undefined,
    AWS_SESSION_TOKEN: undefined,
  }
  s3.send = (name, input) => client.send(new sdk[`${name}Command`](input))
  s3.list = async (Prefix) =>
    (await client.send(new sdk.ListObjectsV2Command({ Bucket: 'logs', Prefix }))).Contents ?? []
  s3.put = (Key, Body) => client.send(new sdk.PutObjectCommand({ Bucket: 'logs', Key, Body }))
  s3.get = async (Key) =>
    (await client.send(new sdk.GetObjectCommand({ Bucket: 'logs', Key }))).Body.transformToByteArray()
  s3.stop = async () => {
    proxy.close()
    client.destroy()
    minio.kill('SIGKILL')
    await once(minio, 'exit')
    fs.rmSync(data, { recursive: true })
  }
  return s3
}
