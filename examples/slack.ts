// A Worker that takes the approval webhook and tells a Slack channel. Its button only opens the page.
import { Webhook } from 'standardwebhooks'
import type { Notice } from 'toolward/client'

interface Env {
  /** The same as the deployment's. It starts with `whsec_`. */
  APPROVAL_WEBHOOK_SECRET: string
  /** One of Slack's incoming webhooks. */
  SLACK_WEBHOOK_URL: string
}

/** Slack reads no mention, link or markup in this kind of text. It takes 3,000 characters. */
function plainText(text: string): object {
  return { type: 'plain_text', text: text.slice(0, 3000).toWellFormed(), emoji: false }
}

export function slackMessage({ type, approval }: Notice): object {
  const { tool, user, preview, reason, status, decidedBy, url } = approval
  const isWaiting = type === 'approval.requested'
  const title = isWaiting
    ? `${user}'s agent asks to call ${tool}`
    : `${decidedBy} ${status} ${tool} for ${user}`
  const lines = [title, preview, isWaiting && reason && `The agent's own words: ${reason}`]
  const blocks: object[] = lines.flatMap((line) =>
    line ? [{ type: 'section', text: plainText(line) }] : [],
  )
  if (isWaiting && url)
    blocks.push({ type: 'actions', elements: [{ type: 'button', text: plainText('Review'), url }] })
  // This one is read as markup, so it holds nothing that anyone else wrote.
  return { text: isWaiting ? 'A call needs approval' : 'A call was decided', blocks }
}

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
    const body = await request.text()
    try {
      new Webhook(env.APPROVAL_WEBHOOK_SECRET).verify(body, Object.fromEntries(request.headers))
    } catch {
      return new Response(null, { status: 401 })
    }
    const sent = await fetch(env.SLACK_WEBHOOK_URL, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(slackMessage(JSON.parse(body))),
    })
    // Toolward tries again until it gets a 2xx.
    return new Response(null, { status: sent.ok ? 204 : 502 })
  },
}
