// Options that people expect a transport to have, and what to write instead. The first pattern that fits is used.
import type { WrongGuess } from '../../base/unknown-options.js'

export const USE_FILE = "give the folder and the base name in 'file', as in file: 'logs/app'"
const USE_AGE = "to delete old files, write limit: { age: '14d' }"
const USE_COUNT = 'to keep a number of files, write limit: { count: 10 }'
const USE_TOTAL = "to cap what all the files take together, write limit: { size: '10g' }"

/** These mean the same inside `limit` and outside it. */
const RETENTION: WrongGuess[] = [
  [/^(max|keep|retention|retain)?(age|days|weeks|months|history)$|^(ttl|daystokeep|deleteafter)$|^expir/, USE_AGE],
  [/^(max|keep|num|retention)?(file|backup|log)?(count|files|backups)$|^(filestokeep|maxlogs)$/, USE_COUNT],
  [/^(max)?(total|disk)(size|bytes|space|usage)?(cap|limit)?$|^quota$/, USE_TOTAL],
  [
    /^(log)?reten[ts]ion|^(retain|keep|cleanup|prune|purge)$|^(max|limit\.?(age|count|size))$/,
    "to delete old files, write limit: { age: '14d' }, limit: { count: 10 } or limit: { size: '10g' }",
  ],
]

export const WRONG_LIMITS: WrongGuess[] = [
  ...RETENTION,
  [/^(max)?(time|duration|period|hours|years)$/, USE_AGE],
  [/^number$/, USE_COUNT],
  [/^(max)?(size|bytes|space|mb|gb)$/, USE_TOTAL],
]

export const WRONG_OPTIONS: WrongGuess[] = [
  ...RETENTION,
  [
    /^(log|file|base|out|output)?(path|dir|directory|folder)$|^(dest|destination|output|location|prefix|basename|log(file|name)(name|path)?)$/,
    USE_FILE,
  ],
  [
    /^(max)?(file|log|rotate|rotation)(size|bytes)$|^(maxbytes|sizelimit)$/,
    "to start a new file at a size, write size: '100m'",
  ],
  [
    /^rotat|^roll|^(interval|period|every|when|schedule|cron|daily|hourly|weekly|monthly)$/,
    "to choose when a new file starts, write frequency: 'daily' or size: '100m'",
  ],
  [
    /crypt|^(password|passphrase|secret|cipher|key)$/,
    "pygmylog does not encrypt its files, so use the volume's encryption",
  ],
  [/compres|^(gz|gzip|zip|zstd|brotli)(ped)?$/, 'files are always compressed, so leave it out'],
  [
    /^(min|log|minlog|minimum)?level$|^threshold$/,
    "set 'level' on the logger, or for one target beside pino's 'target' or in a winston transport's options",
  ],
  [
    /^(redact|mask|censor|scrub|saniti[sz]e)|^(secrets|personal|hashkey)$/,
    "to keep secrets out of the log, write redact: true, or redact: { keys: ['ssn'], personal: true }",
  ],
  [/^(omit|exclude|ignore)$/, "to keep fields out of the log, use 'redact', or a schema with undeclared: 'drop'"],
  [
    /pretty|^colou?r|^(console|stdout|stderr|translatetime|singleline)$/,
    "to read the files, run 'pygmylog pretty' or 'pygmylog tail'; to print as well, give the logger a second target",
  ],
  [/^(s3|aws|bucket|upload)/, "to upload finished files, write archive: 's3://bucket/prefix'"],
  [
    /^(url|host|endpoint|otlp|loki)$/,
    "the transport writes files, and 'pygmylog ship' sends their records to a server",
  ],
  [/^(timezone|tz|localtime)$/, 'files are named and rotated by local time, or by UTC with utc: true'],
  [/^(perms?|permissions?|chmod|filemode)$/, "to set the files' permissions, write mode: 0o640"],
  [/^(append|flags|overwrite|truncate)$/, 'a log is always appended to, so leave it out'],
  [
    /^(minlength|buffersize|batchsize|flushinterval|periodicflush|async)$/,
    'records are written at once, and sync: false joins the writes of one tick',
  ],
]
