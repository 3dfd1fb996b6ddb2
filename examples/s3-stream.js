// Rows straight into an S3 upload, and back, with no file in between.
// Usage: node s3-stream.js BUCKET KEY. It needs @aws-sdk/client-s3 and @aws-sdk/lib-storage.
const { Readable } = require('node:stream')
const { pipeline } = require('node:stream/promises')
const { GetObjectCommand, S3Client } = require('@aws-sdk/client-s3')
const { Upload } = require('@aws-sdk/lib-storage')
const { createReadStream, createWriteStream } = require('pygmylog')

function* readings() {
  for (let n = 0; n < 100_000; n++) yield { n, sensor: `rack-${n % 8}` }
}

async function main(Bucket, Key) {
  const client = new S3Client({ forcePathStyle: Boolean(process.env.AWS_ENDPOINT_URL) })
  const writer = createWriteStream({ properties: { n: 'uint32', sensor: 'string' } }, { blocks: true })
  await Promise.all([
    pipeline(Readable.from(readings()), writer),
    new Upload({ client, params: { Bucket, Key, Body: writer } }).done(),
  ])

  const { Body } = await client.send(new GetObjectCommand({ Bucket, Key }))
  let count = 0
  await pipeline(Body, createReadStream(), async (rows) => {
    for await (const _row of rows) count++
  })
  console.log(`${count} rows read back from ${writer.length} bytes`)
}

main(...process.argv.slice(2))
