import type { Command } from 'commander'
import { invalidOption, printable } from '../../base/text.js'
import { isPipe } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import { localGroups } from '../../tools/local-groups.js'
import { askWriters, describeWriter } from '../../writer/ownership/ask-writers.js'
import { LESS_COMMON, withExample } from '../help.js'
import { printLines, reportFailure } from '../output/terminal.js'
import { patienceOf, type WaitFlag, withWait } from '../wait-flag.js'

const WRITER_OUTCOMES = {
  rotated: 'sealed it, and goes on in a new file',
  empty: 'has no record in it yet, and keeps it',
  gone: 'is no longer running',
}

async function runRotate(paths: string[], flags: WaitFlag & { recursive?: boolean }): Promise<void> {
  const unfit = paths.find((path) => isRemote(path) || isPipe(path))
  if (unfit) throw invalidOption('the path', unfit, "a local folder, a file or a log's `file` value")
  const patienceMs = patienceOf(flags)
  const answers = await askWriters(localGroups(paths, flags.recursive), patienceMs)
  if (answers.length === 0) await printLines([printable(`${paths.join(', ')}: no writer is running`)])
  for (const { owner, files, outcome, problem } of answers) {
    const writer = `${files.join(', ')}: ${describeWriter(owner)}`
    if (outcome === 'silent') reportFailure(new Error(`${writer} ${problem}`))
    else await printLines([printable(`${writer} ${WRITER_OUTCOMES[outcome]}`)])
  }
}

export function rotateCommand(command: Command): void {
  command
    .description('make running apps finish their files and start new ones')
    .argument('<path...>', 'a folder, a file, or a log such as logs/app')
    .optionsGroup(LESS_COMMON)
    .option('--recursive', 'also rotate the logs in the subfolders of each folder')
  withExample(withWait(command).action(runRotate), 'pygmylog rotate logs')
}
