// The body of a webhook for each chat service. Text from the logs goes only where markup has no effect, and whatever
// could still be taken for a mention or a link is broken up.

import { STARTS_MARKUP } from '../../base/text.js'

export const WEBHOOK_FORMATS = ['slack', 'discord', 'teams', 'json'] as const
export type WebhookFormat = (typeof WEBHOOK_FORMATS)[number]

/** A line or a block of a message. A `quote` and a `block` are from the logs. A `command` must stay as it is. */
export interface Part {
  style: 'heading' | 'text' | 'quote' | 'block' | 'command' | 'link'
  text: string
}

/** Slack cuts a longer text into several messages, and Discord refuses one. */
const MAX_LENGTH = { slack: 4000, discord: 2000, json: 4000 }
/** Teams takes 28 KB, and counts two bytes for each character. */
const MAX_TEAMS_LENGTH = 12_000
const DISCORD_SUPPRESS_EMBEDS = 4
const ZERO_WIDTH_SPACE = '\u200b'
const FORMATS_BY_URL: [RegExp, WebhookFormat][] = [
  [/^hooks\.slack(-gov)?\.com\/|\/api\/.*webhooks\/.*\/slack$/, 'slack'],
  [/^(\w+\.)?discord(app)?\.com\//, 'discord'],
  [/^[^/]*\.(webhook\.office\.com|logic\.azure\.(com|us)|powerplatform\.com)\//, 'teams'],
]

export function formatOfUrl({ hostname, pathname }: URL): WebhookFormat {
  return FORMATS_BY_URL.find(([pattern]) => pattern.test(hostname + pathname))?.[1] ?? 'json'
}

function defused({ style, text }: Part): string {
  return style === 'command' || style === 'link' ? text : text.replace(STARTS_MARKUP, `$&${ZERO_WIDTH_SPACE}`)
}

function asMarkdown(parts: Part[], bold: string, inert: (text: string) => string): string {
  const lines = parts.map((part, at) => {
    const { style } = part
    // A backtick could end the code that it is in.
    const text = defused(part).replaceAll('`', 'ˋ')
    if (style === 'heading') return `${at > 0 ? '\n' : ''}${bold}${inert(text)}${bold}`
    if (style === 'text') return inert(text)
    return style === 'link' ? text : style === 'quote' ? `\`${text}\`` : `\`\`\`\n${text}\n\`\`\``
  })
  return lines.join('\n')
}

/** Slack has no escape for these marks, but a mark counts only beside a space or the like. */
function slackText(parts: Part[]): string {
  const inert = (text: string): string =>
    text.replace(/(?<![a-z\d])[*_~]|[*_~](?![a-z\d])/gi, `${ZERO_WIDTH_SPACE}$&${ZERO_WIDTH_SPACE}`)
  return asMarkdown(parts, '*', inert).replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
}

/** A TextRun takes no Markdown. */
function teamsElements(part: Part): object[] {
  const { style, text: url } = part
  if (style === 'link')
    return [{ type: 'ActionSet', actions: [{ type: 'Action.OpenUrl', title: 'Open the records', url }] }]
  const look = style === 'heading' ? { weight: 'Bolder' } : style === 'text' ? {} : { fontType: 'Monospace' }
  const lines = defused(part).split('\n').filter(Boolean)
  return lines.map((text, at) => ({
    type: 'RichTextBlock',
    ...(at > 0 && { spacing: 'None' }),
    ...(style === 'heading' && { separator: true }),
    inlines: [{ type: 'TextRun', text, ...look }],
  }))
}

function teamsCard(parts: Part[]): object {
  const content = {
    type: 'AdaptiveCard',
    version: '1.4',
    msteams: { width: 'Full' },
    body: parts.flatMap(teamsElements),
  }
  return { type: 'message', attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content }] }
}

/** Undefined if the parts are too long for the service. `json` also carries the alerts themselves. */
export function bodyOf(format: WebhookFormat, parts: Part[], alerts: object[]): object | undefined {
  if (format === 'teams') {
    const card = teamsCard(parts)
    return JSON.stringify(card).length <= MAX_TEAMS_LENGTH ? card : undefined
  }
  const text =
    format === 'slack' ? slackText(parts) : asMarkdown(parts, '**', (own) => own.replace(/[\\*_~|[\]]/g, '\\$&'))
  if (text.length > MAX_LENGTH[format]) return undefined
  if (format === 'slack') return { text, unfurl_links: false, unfurl_media: false }
  return format === 'json'
    ? { text, alerts }
    : { content: text, allowed_mentions: { parse: [] }, flags: DISCORD_SUPPRESS_EMBEDS }
}
