import { html } from 'hono/html'
import type { Site } from './person.ts'

type Markup = ReturnType<typeof html>

/** It has no `form-action`, which would also stop the redirect that answers a form. */
const HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy':
    "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
  'x-frame-options': 'DENY',
  'x-content-type-options': 'nosniff',
  // With less, a browser would not say where our own form came from.
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
}

/** A page with no script. `html` escapes all that is put into it. */
export async function plainPage(
  { base }: Site,
  {
    title,
    status = 200,
    cookies = [],
  }: { title: string; status?: number; cookies?: readonly string[] },
  body: Markup,
): Promise<Response> {
  const page = await html`<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${title}</title>
    <link rel="icon" href="data:,">
    <link rel="stylesheet" href="${new URL(base).pathname.replace(/\/$/, '')}/assets/approval.css">
  </head>
  <body><main class="single"><h1>${title}</h1>${body}</main></body>
</html>`
  const headers = new Headers(HEADERS)
  for (const one of cookies) headers.append('set-cookie', one)
  return new Response(String(page), { status, headers })
}

export function redirect(location: string, cookies: readonly string[] = []): Response {
  const headers = new Headers({
    location,
    'cache-control': 'no-store',
    'referrer-policy': 'no-referrer',
  })
  for (const one of cookies) headers.append('set-cookie', one)
  return new Response(null, { status: 302, headers })
}
