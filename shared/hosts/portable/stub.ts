/** An object on which any method can be called, as on a Durable Object's stub. */
export function stub(call: (method: string, args: unknown[]) => Promise<unknown>): object {
  const method =
    (name: string) =>
    (...args: unknown[]): Promise<unknown> =>
      call(name, args)
  // With a `then`, it would be taken for a promise.
  return new Proxy(
    {},
    {
      get: (_target, name) =>
        typeof name === 'string' && name !== 'then' ? method(name) : undefined,
    },
  )
}
