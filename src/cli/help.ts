// How --help is laid out: the headings that commands share, their order, and the examples.

import { type Command, Help, type HelpConfiguration, type Option } from 'commander'

export const FILTERS = 'Filters (a record must pass all of them):'
export const OUTPUT = 'Output:'
export const LESS_COMMON = 'Less common:'
export const HELP = 'Help:'
/** Any other heading is a command's own, and comes before these. */
const SHARED_HEADINGS = [FILTERS, OUTPUT, LESS_COMMON, HELP]

/**
 * commander puts each flag under the last heading that was set. A function that adds shared flags sets this one when it
 * is done, so a later flag that was given no heading fails the test of --help.
 */
export const NO_HEADING = ''

export const HELP_LAYOUT: HelpConfiguration = {
  subcommandTerm: (command: Command): string => command.name(),
  // The `help` command works, but --help is the one way that is shown.
  visibleCommands: (command: Command): Command[] => [...command.commands],
  groupItems<Item extends Command | Option>(
    all: Item[],
    visible: Item[],
    headingOf: (item: Item) => string,
  ): Map<string, Item[]> {
    const groups = [...new Help().groupItems(all, visible, headingOf)]
    return new Map(groups.sort(([a], [b]) => SHARED_HEADINGS.indexOf(a) - SHARED_HEADINGS.indexOf(b)))
  },
}

export function withExample(command: Command, ...examples: string[]): Command {
  return command.addHelpText(
    'after',
    `\nExample${examples.length > 1 ? 's' : ''}:\n${examples.map((example) => `  ${example}`).join('\n')}`,
  )
}
