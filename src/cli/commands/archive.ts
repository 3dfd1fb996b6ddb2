import type { Command } from 'commander'
import { printable } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { archive } from '../../tools/archive-folder.js'
import { withExample } from '../help.js'
import { printLines, reportFailure } from '../output/terminal.js'

const LEFT_ALONE =
  "left alone: an app is still writing it ('pygmylog rotate' finishes it), or it is a plain or format 1 log"

async function runArchive(
  folder: string,
  url: string,
  { delete: shouldDelete = false, recursive }: { delete?: boolean; recursive?: boolean },
): Promise<void> {
  for await (const { path, upload } of archive(folder, url, { shouldDelete, recursive, warn: reportFailure })) {
    const fate = upload?.isClaimed ? ', and kept here while another process has a claim on it' : ', and deleted here'
    const done =
      upload &&
      `${upload.wasSent ? `uploaded ${formatSize(upload.bytes)} to` : 'already at'} ${upload.url}${upload.isOlder ? ', where more has been erased' : ''}${shouldDelete ? fate : ''}`
    await printLines([printable(`${path}: ${done ?? LEFT_ALONE}`)])
  }
}

export function archiveCommand(command: Command): void {
  command
    .description('upload finished files to S3')
    .argument('<folder>', 'a folder, or a log such as logs/app')
    .argument('<s3-path>', 'where to upload, such as s3://bucket/prefix')
    .optionsGroup('Uploading:')
    .option('--delete', 'remove each local file once S3 has confirmed its checksum')
    .option('--recursive', 'also upload the subfolders, under the same names')
    .action(runArchive)
  withExample(command, 'pygmylog archive logs s3://my-bucket/logs --delete')
}
