// Commands and flags that people expect, and what to write instead. The first pattern that fits is used.
import type { WrongGuess } from '../base/unknown-options.js'

const NO_ENCRYPTION = "pygmylog does not encrypt its files, so use the volume's encryption"

export const WRONG_COMMANDS: WrongGuess[] = [
  [/^(grep|search|find|filter)$/, "to search, run 'pygmylog pretty logs --grep TEXT'"],
  [/^(query|select|sql)$/, "to query, run 'pygmylog pretty logs --query QUERY', where a query is like status=500"],
  [/^(logs?|less|more|show|read|print)$/, "to read logs, run 'pygmylog pretty logs' or 'pygmylog view logs'"],
  [/^(ls|list|du|status)$/, "to see what a folder of logs holds, run 'pygmylog info logs'"],
  [/^head$/, "to see the first records, run 'pygmylog pretty logs --limit 10'"],
  [/^(follow|live|stream)$/, "to see new records as they come, run 'pygmylog tail -f logs'"],
  [/^(alerts?|alarms?|notify|monitor)$/, "to be told when something is wrong, see 'pygmylog watch --help'"],
  [/^(stats?|summary)$/, "run 'pygmylog count logs --stats FIELD' for a field, or 'pygmylog info logs' for the files"],
  [/^(routes?|endpoints?|slow|latency|apm)$/, "to see which routes are failing or slow, run 'pygmylog requests logs'"],
  [/^(problems|issues|exceptions|crashes)$/, "to see which errors are new, run 'pygmylog errors logs --since 1d'"],
  [/^(top|group|histogram|wc)$/, "to see the commonest values, run 'pygmylog count logs --by FIELD --top 10'"],
  [/^(g?ui|serve|server|web|open|browse|dashboard)$/, "to open the logs in your browser, run 'pygmylog view logs'"],
  [/^(delete|del|rm|remove|mask)$/, "to remove records or mask a secret, see 'pygmylog erase --help'"],
  [/^(redact|scrub|secrets|scan)$/, "to find the secrets in your logs, run 'pygmylog erase logs --secrets'"],
  [
    /^(purge|prune|clean|cleanup|retention)$/,
    "the 'limit' option deletes old files, and 'pygmylog erase logs --until 30d' removes old records",
  ],
  [/^(compress|compact|import|ingest|g?zip)$/, "to convert existing logs, run 'pygmylog pack logs --each'"],
  [/^convert$/, "'pygmylog pack' converts to pygmylog's format, 'cat' back to text, and 'export' to Parquet"],
  [/^(decompress|unpack|unzip|decode|extract|dump)$/, "to get the original lines, run 'pygmylog cat logs'"],
  [/^(upload|backup|s3|sync)$/, "to upload finished files, run 'pygmylog archive logs s3://bucket/prefix'"],
  [/^(send|forward|push)$/, "to send records to a log service, see 'pygmylog ship --help'"],
  [/^(check|repair|fix|fsck)$/, "run 'pygmylog verify logs' to check for damage, and add --repair to correct it"],
  [/^(en|de)crypt$/, NO_ENCRYPTION],
  [/^version$/, "run 'pygmylog --version'"],
]

/** `where` lists the commands that the advice is right for: by name, or by a flag that they have. Without it, all. */
type WrongFlag = [...WrongGuess, where?: string[]]

export const WRONG_FLAGS: WrongFlag[] = [
  // erase comes first, since the advice for reading would erase the wrong records.
  [
    /^(ago|age|time|date|last|past|today|keep|retention|older(than)?)$/,
    'to erase the records that are older than 30 days, write --until 30d',
    ['erase'],
  ],
  [
    /^(severity|(min|max|log)level|lvl|errors?|debug)$/,
    "to erase debug and below, write --query '@level<=debug'",
    ['erase'],
  ],
  [/^(redact|scrub|secret)$/, 'to find secrets and erase them, write --secrets', ['erase']],
  [/^(force|f|y|confirm|apply)$/, 'to really erase, write --yes', ['erase']],
  [/^(dryrun|dry|n|preview)$/, 'to see what it would erase, run it with neither this flag nor --yes', ['erase']],
  [/^(to|url|slack|discord|teams|hook|notify)$/, 'give the address with --webhook URL', ['watch']],
  [/^cursor$/, 'to carry on after a restart, write --state FILE', ['watch']],
  [/^(dryrun|dry|backtest)$/, 'to try it on the past and send nothing, write --replay --since 7d', ['watch']],
  [/^(rule|config|when|window|threshold)$/, 'put your rules in a JSON file, and write --rules FILE', ['watch']],
  [/^(from|after|start|begin|newer)(than|time|date)?$/, 'to start at a time, write --since 14:30', ['--since']],
  [/^(to|before|end|till|older)(than|time|date)?$/, 'to stop at a time, write --until 14:30', ['--until']],
  [/^(last|limit|tail|count|\d)$/, 'write -n 20 for the last records, or --since 1h for the last hour', ['tail']],
  [
    /^(last|tail)$/,
    'write --since 1h for the last hour, or --reverse --limit 20 for the last records',
    ['cat', 'pretty'],
  ],
  [/^(last|past|ago|time|date|today)$/, 'for the last hour, write --since 1h', ['--since']],
  [/^(n|lines|head|first|max|top|\d)$/, 'to stop after some records, write --limit 20', ['--limit']],
  [/^(n|limit|head|first|max)$/, 'to see only the first rows, write --top 10', ['--top']],
  [/^(filter|q|select|expr)$/, "to filter, write --query 'status>=500'", ['--query']],
  [/^(search|find|text|contains|match|pattern)$/, 'to search for text, write --grep TEXT', ['--grep']],
  [/^(regexp?|exclude|invert|not)$/, "write --query 'msg~PATTERN' to match, or --query 'not TEXT'", ['--query']],
  [
    /^(multi(line)?|stacks?|joinlines)$/,
    'to take a stack of several lines as one record, write --events',
    ['--events'],
  ],
  [/^(parse|capture|rex|grok)$/, "to make a field from a message, write --extract 'took (?<ms>\\d+)'", ['--extract']],
  [/^(severity|minlevel|loglevel|errors?)$/, 'for a level and those more severe, write --level error', ['--level']],
  [/^(source|service|app)$/, "to choose one log, write --query '@source=api'", ['--query']],
  [
    /^(by|group(by)?|sort|every|stats)$/,
    "to group or sort in another way, run 'pygmylog count logs --requests --by FIELD'",
    ['requests'],
  ],
  [/^group(by)?$/, 'to count by a field, write --by FIELD', ['--by']],
  [/^(group(by)?|by)$/, "to count by a field, run 'pygmylog count logs --by FIELD'", ['cat', 'pretty', 'tail']],
  [/^(interval|bucket|histogram|per)$/, 'to count over time, write --every 5m', ['--every']],
  [/^(watch|live|stream)$/, 'to keep going as records come, write --follow', ['--follow']],
  [/^(f|follow|watch|live)$/, "to see new records as they come, run 'pygmylog tail -f logs'", ['cat', 'pretty']],
  [/^pretty$/, "for a readable form, run 'pygmylog pretty logs'", ['cat']],
  [/^(nd)?json$|^raw$/, 'for the original lines, write --no-pretty', ['tail']],
  [
    /^(nd)?json$|^raw$/,
    "'pygmylog cat logs' prints the original lines, and --fields chosen ones as JSON",
    ['--fields'],
  ],
  [/^(oneline|compact|short)$/, 'write -S for the fields on one line, or -H to hide them', ['pretty', 'tail']],
  [/^colou?rs?$/, 'for colours in a pipe, write --colorize', ['pretty', 'tail']],
  [/^nocolou?rs?$/, 'to leave colours out, write --no-colorize', ['pretty', 'tail']],
  [
    /^(retention|retain|keep|limit|ttl)$/,
    'to delete old files, write --limit-age 14d, --limit-count 10 or --limit-size 5g',
    ['--limit-age'],
  ],
  [/^(max|keep|retention)?(age|days)$/, 'to delete old files, write --limit-age 14d', ['--limit-age']],
  [/^(max|keep)?(files|count)$/, 'to keep a number of files, write --limit-count 10', ['--limit-count']],
  [/^max(file)?size$/, 'write --size 100m for the size of one file, or --limit-size 5g for all', ['--limit-size']],
  [/^(rotate|interval|daily|hourly)$/, 'to choose when a new file starts, write --frequency daily', ['--frequency']],
  [/^(compress|compression|gzip|zstd)$/, 'files are always compressed, so leave it out', ['write', 'pack']],
  [/^(mask|censor|scrub|saniti[sz]e|secrets|nosecrets)$/, 'to hide secrets, write --redact', ['--redact']],
  [/^(personal|pii|hashkey|allow)$/, 'put it in a JSON file, and write --redact-config FILE', ['--redact']],
  [/^(url|endpoint|host)$/, 'give the address with --to URL', ['--to']],
  [/^(v|version)$/, "run 'pygmylog --version'", ['pygmylog']],
  [/^((en|de)crypt(ion)?(key)?|passphrase)$/, NO_ENCRYPTION],
]
