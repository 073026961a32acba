export * from 'toolward/state'

// The Durable Objects live in a Worker of their own, which nothing calls over HTTP.
export default { fetch: (): Response => new Response(null, { status: 404 }) }
