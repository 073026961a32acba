import { type Context, Hono } from 'hono'
import { hasMethod } from '../../core/bindings.ts'
import type { Routes } from './route.ts'

type Pages = { fetch(url: string, init: RequestInit): Promise<Response> }

/** The files are the state Worker's assets. No credential is passed on to it. */
async function page({ req, env }: Context<Routes>, path = req.path): Promise<Response> {
  const pages = env.services.env.TOOLWARD_PAGES
  if (!hasMethod<Pages>(pages, 'fetch'))
    return new Response('This deployment has no pages: TOOLWARD_PAGES is missing.', { status: 404 })
  const etag = req.header('if-none-match')
  const headers = new Headers(etag ? { 'if-none-match': etag } : {})
  const response = await pages.fetch(`https://pages.invalid${path}`, { headers })
  return new Response(response.body, response)
}

export function pageRoutes(basePath: string): Hono<Routes> {
  const own = (context: Context<Routes>): Promise<Response> => page(context)
  const routes = new Hono<Routes>()
    .get('/assets/:file{[\\w.-]+}', own)
    // It is one page for every request and everyone, so the link alone tells nothing.
    .on('GET', ['/approvals/', '/approvals/:id'], (context) => page(context, '/approval'))
    .get('/approvals', ({ redirect }) => redirect(`${basePath}/approvals/`, 307))
  for (const name of ['/console', '/docs', '/views']) {
    // A page's links are relative, so it must have one address.
    routes
      .get(name, own)
      .on('GET', [`${name}/`, `${name}.html`], ({ req, redirect }) =>
        redirect(basePath + name + new URL(req.url).search, 307),
      )
  }
  return routes
}
