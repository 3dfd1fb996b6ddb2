import type { Command } from 'commander'
import { plural, printable } from '../../base/text.js'
import { mendFile, type Verdict, verifyLogs } from '../../tools/verification.js'
import { withExample } from '../help.js'
import { complain, FAILURE, printLines } from '../output/terminal.js'
import { queryOf, withPaths } from '../reading-flags.js'

interface VerifyFlags {
  repair?: boolean
  recursive?: boolean
}

/** Says whether every one of them was mended. */
function mendAll(paths: string[], isPiped: boolean): boolean {
  let isMended = true
  for (const path of new Set(paths)) {
    const obstacle = isPiped ? 'it is not a file' : mendFile(path)
    if (obstacle) complain(`${path}: left as it is: ${obstacle}`)
    isMended &&= !obstacle
  }
  return isMended
}

function soundnessOf({ isDamaged, isUnsupported, repairedIn, unchecked }: Verdict, isMended: boolean): string {
  if (isDamaged) return 'FAILED'
  if (isUnsupported) return 'NOT CHECKED'
  if (repairedIn.length > 0) return isMended ? 'repaired' : 'REPAIRABLE'
  return unchecked ? 'readable' : 'ok'
}

async function printVerdict(verdict: Verdict, isMended: boolean): Promise<void> {
  const { path, records, isDamaged, repairedIn, unchecked } = verdict
  if (isDamaged && records === 0) return
  const remarks = [`${soundnessOf(verdict, isMended)}, ${plural(records, 'record')}`]
  if (repairedIn.length > 0)
    remarks.push(`${plural(repairedIn.length, 'wrong byte')} ${isMended ? 'mended' : 'still stored'}`)
  if (verdict.isUnsupported) remarks.push('its blocks in columns could not be checked without WebAssembly')
  if (unchecked) remarks.push(`${unchecked} has no checksums`)
  await printLines([printable(`${path}: ${remarks.join('; ')}`)])
}

function runVerify(paths: string[], { repair, recursive }: VerifyFlags): Promise<void> {
  return verifyLogs(queryOf(paths, { recursive }), (verdict) => {
    const isMended = repair === true && mendAll(verdict.repairedIn, verdict.isPiped)
    if (verdict.repairedIn.length > 0 && !isMended) process.exitCode = FAILURE
    return printVerdict(verdict, isMended)
  })
}

export function verifyCommand(command: Command): void {
  withPaths(command.description('check the files for damage'))
    .optionsGroup('Repairing:')
    .option('--repair', 'correct single wrong bytes, in files that no app is writing to')
    .action(runVerify)
  withExample(command, 'pygmylog verify logs', 'pygmylog verify --repair logs')
}
