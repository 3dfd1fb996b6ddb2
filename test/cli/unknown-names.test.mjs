import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { internal, linesOf, tempFolder } from '../support/index.mjs'

const { WRONG_COMMANDS, WRONG_FLAGS } = internal('cli/wrong-guesses')

/** The one line of a command that is refused. */
async function refusal(words) {
  const { code, stdout, stderr } = await command(words.split(' '), { cwd: tempFolder() })
  expect({ code, stdout, lines: linesOf(stderr).length }).toEqual({ code: 2, stdout: '', lines: 1 })
  return stderr.trim()
}

test.each([
  ['grep timeout logs', 'pretty logs --grep TEXT'],
  ['query logs --since 1h', '--query'],
  ['follow logs', 'tail -f'],
  ['stats', 'count logs --stats'],
  ['serve', 'pygmylog view'],
  ['rm', 'pygmylog erase'],
  ['prune', "'limit' option"],
  ['compress', 'pygmylog pack'],
  ['upload', 'pygmylog archive'],
  ['send', 'pygmylog ship'],
  ['decrypt', 'does not encrypt'],
  ['tial', "unknown command 'tial'; did you mean 'tail'?"],
  ['start', "unknown command 'start'; 'pygmylog --help' lists the commands"],
  ['--since 1h cat', 'a command comes first'],
  ['cat --from 1h', '--since'],
  ['count --before 1h', '--until'],
  ['count --group-by route', 'write --by FIELD'],
  ['cat --group-by route', 'pygmylog count'],
  ['cat -f', 'tail -f'],
  ['pretty --follow', 'tail -f'],
  ['tail -20', '-n 20'],
  ['tail --last 5', '-n 20'],
  ['tail --singleline', "did you mean '--single-line'?"],
  ['write --file app --retention 14d', '--limit-age 14d, --limit-count'],
  ['write --file app --max-age 14d', '--limit-age 14d'],
  ['write --file app --encrypt', 'does not encrypt'],
  ['erase . --force', '--yes'],
  ['erase . --yes --dry-run', 'neither this flag nor --yes'],
  ['erase . --ago 30d', '--until 30d'],
  ['erase . --severity debug', '@level<=debug'],
  ['cat --lvl error', "did you mean '--level'?"],
  ['tail --one-line', '-S'],
  ['ls', 'pygmylog info'],
  ['pretty --colors', '--colorize'],
  ['cat --csv=yes', '--csv takes no value'],
  ['view --open', 'that is the default'],
])('%s gets the right way', async (words, advice) => expect(await refusal(words)).toContain(advice))

test.each([
  'info --from',
  'verify --follow',
  'cat --retention',
  'cat --force',
  'cat --single-line',
  'archive . s3://bucket --dry-run',
  'count --color',
])('%s gets no way that the command lacks, and no far name', async (words) => {
  const [name, flag] = [words.split(' ')[0], words.split(' ').at(-1)]
  expect(await refusal(words)).toBe(`pygmylog: unknown option '${flag}'; 'pygmylog ${name} --help' lists the flags`)
})

test.each(['--from', '--to', '--last', '--filter', '--search', '--group-by', '--follow', '--sinse', '--encrypt', '-n'])(
  'pretty answers %s as cat does',
  async (flag) => expect(await refusal(`pretty -S ${flag} 1`)).toBe(await refusal(`cat ${flag} 1`)),
)

test.each(['cat', 'pretty', 'tail', 'write --file app'])('%s never repeats the value of a flag', async (name) => {
  for (const flag of ['--token=hunter2', "--token='\nhunter2'", '--token hunter2', '--token:hunter2', '-phunter2'])
    expect(await refusal(`${name} ${flag}`)).toMatch(/^pygmylog: unknown option '(--token|-p)'; (?!.*hunter2)/)
})

test('all advice names commands and flags that exist', async () => {
  const names = (await command(['--help'])).stdout.match(/(?<=^ {2})[a-z]+(?= {2})/gm)
  const flagsOf = {}
  for (const name of names) flagsOf[name] = (await command([name, '--help'])).stdout.match(/--[a-z-]+/g)
  for (const [, advice, where = []] of [...WRONG_COMMANDS, ...WRONG_FLAGS]) {
    const named = advice.match(/(?<='pygmylog )[a-z]+/g)
    const advised = names.filter((name) => where.some((each) => each === name || flagsOf[name].includes(each)))
    expect(names, advice).toEqual(expect.arrayContaining(named ?? []))
    const flags = advice.replace('--no-colorize', '--colorize').match(/--[a-z-]+/g) ?? []
    for (const name of named?.slice(0, 1) ?? advised)
      expect(flagsOf[name], advice).toEqual(expect.arrayContaining(flags))
  }
})

test('a query that is given as a path gets a hint', async () => {
  const cwd = tempFolder()
  expect((await command(['pretty', 'orderId=8'], { cwd })).stderr).toContain('put --query before it')
  expect((await command(['pretty', 'orders'], { cwd })).stderr).not.toContain('--query')
})
