import type { Resource, TextResourceContents } from '@modelcontextprotocol/server'
import { digest } from '../core/json.ts'
import type { Packed, View } from '../views/view.ts'

// A view as an MCP App: one page that holds the renderer and the view's package.

declare global {
  /** The renderer's script and its hash. The CLI sets it, in a gateway that has views. */
  var TOOLWARD_VIEW_APP: { script: string; hash: string } | undefined
}

const mimeType = 'text/html;profile=mcp-app'

/** The page is also made of the renderer and the listed hosts, so a change to those gives it another address. */
export function appUri(view: View, hash = view.current.hash): string {
  const rest = digest(globalThis.TOOLWARD_VIEW_APP?.hash, view.rules.hosts).slice(0, 8)
  return `ui://${view.name}/${hash}?with=${rest}`
}

export function hashIn(uri: string): string | undefined {
  return /^ui:\/\/[\w-]+\/([\da-f]{64})(?:\?|$)/.exec(uri)?.[1]
}

function metaOf({ rules }: View): Resource['_meta'] {
  return {
    ui: {
      csp: { resourceDomains: rules.hosts.map((host) => `https://${host}`) },
      prefersBorder: false,
    },
  }
}

export function appResource(view: View): Resource {
  return { uri: appUri(view), name: view.name, mimeType, _meta: metaOf(view) }
}

export function appPage(uri: string, view: View, packed: Packed): TextResourceContents {
  const { hash, content } = packed
  const text = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${content.name}</title>
<style>:root { color-scheme: light dark } body { margin: 0 }</style>
<body>
<script type="application/json" id="package">${JSON.stringify({ hash, content }).replaceAll('<', '\\u003c')}</script>
<script type="module">${globalThis.TOOLWARD_VIEW_APP?.script ?? ''}</script>
</html>`
  return { uri, mimeType, text, _meta: metaOf(view) }
}
