#!/usr/bin/env node
import { cachingRequire } from '../base/cached-modules.js'

/** Those for which start-up can be most of the time. */
const QUICK_COMMANDS = ['cat', 'pretty', 'tail', 'count', 'patterns', 'requests', 'errors', 'explain', 'info', 'view']

const [commandName, ...commandArguments] = process.argv.slice(2)
// Help runs so little that its bytecode would be of no use to a query.
const isQuick = QUICK_COMMANDS.includes(commandName) && !commandArguments.some((word) => /^(-h|--help)$/.test(word))
const loadProgram = isQuick ? cachingRequire(commandName, __filename) : require
loadProgram('./program.js')
