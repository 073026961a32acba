import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { build } from 'esbuild'
import { afterwards, ROOT } from '../support/e2e.ts'
import { openPage } from './chromium.ts'

/** What the specification has a host apply when a resource asks for nothing. */
const CSP =
  "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"

// It runs in the page. Calls go on to a real MCP client, outside the browser.
const HOST = `
  import { AppBridge, PostMessageTransport } from '@modelcontextprotocol/ext-apps/app-bridge'
  window.host = async (html, capabilities, hostContext, width) => {
    await window.bridge?.close()
    document.body.replaceChildren()
    const frame = Object.assign(document.createElement('iframe'), { title: 'View', sandbox: 'allow-scripts' })
    Object.assign(frame.style, { width: width + 'px', border: 0 })
    document.body.append(frame)
    const bridge = (window.bridge = new AppBridge(null, { name: 'test', version: '1' }, capabilities, { hostContext }))
    bridge.oncalltool = async (params) => {
      const { result, error } = await window.tell('call', params)
      if (error) throw Object.assign(new Error(error.message), error)
      return result
    }
    bridge.onopenlink = (params) => window.tell('link', params)
    bridge.onsetviewstate = (params) => window.tell('state', params)
    bridge.onupdatemodelcontext = (params) => window.tell('context', params)
    bridge.onsizechange = ({ height }) => (frame.style.height = height + 'px')
    const ready = new Promise((resolve) => (bridge.oninitialized = resolve))
    await bridge.connect(new PostMessageTransport(frame.contentWindow, frame.contentWindow))
    frame.srcdoc = html
    await ready
  }`

export async function bundled(contents) {
  const options = {
    bundle: true,
    write: false,
    conditions: ['toolward-source'],
    jsx: 'automatic',
    jsxImportSource: 'preact',
  }
  return (await build({ ...options, stdin: { contents, resolveDir: ROOT } })).outputFiles[0].text
}

const script = bundled(HOST)

/** A chat client made of the MCP Apps SDK's own bridge, with its app in a sandboxed frame that has no network. */
export async function chatClient(url, token, options) {
  const client = new Client({ name: 'test', version: '1' }, options)
  const requestInit = { headers: { authorization: `Bearer ${token}` } }
  await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', url), { requestInit }))
  afterwards(() => client.close())
  const opened = await openPage()
  const { page } = opened
  page.setDefaultTimeout(10_000)
  const heard = { call: [], link: [], state: [], context: [] }
  const answers = {
    call: (params) =>
      client.callTool(params).then(
        (result) => ({ result }),
        ({ code, message, data }) => ({ error: { code, message, data } }),
      ),
  }
  await page.exposeFunction(
    'tell',
    (kind, params) => heard[kind].push(params) && (answers[kind]?.(params) ?? {}),
  )
  await page.addScriptTag({ content: await script })

  const call = (name, args) => client.callTool({ name, arguments: { ...args, _version: '1.0.0' } })
  const send = async (name, args) =>
    page.evaluate((result) => bridge.sendToolResult(result), await call(name, args))
  /** Loads a tool's app, and with arguments gives it that call's result. */
  async function open(name, args, { capabilities, context = {}, width = 600 } = {}) {
    const { _meta } = (await client.listTools()).tools.find((tool) => tool.name === name)
    const [{ text }] = (await client.readResource({ uri: _meta.ui.resourceUri })).contents
    const html = text.replace(
      '<title>',
      `<meta http-equiv="Content-Security-Policy" content="${CSP}"><title>`,
    )
    const can = {
      serverTools: {},
      openLinks: {},
      updateModelContext: {},
      viewState: { maxBytes: 2000 },
      ...capabilities,
    }
    await page.evaluate((all) => host(...all), [html, can, { viewState: null, ...context }, width])
    if (args) await send(name, args)
    return page.mainFrame().childFrames()[0]
  }
  return { ...opened, open, send, call, heard, answers }
}
