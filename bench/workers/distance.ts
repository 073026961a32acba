import type { RawEnv } from '../../shared/core/bindings.ts'

// Locally a round trip is free. This puts a delay on every call to KV, an object, a database or the
// model, and finds out which of them were made one after another.

/** Their calls are made on what these give, and are not themselves sent anywhere. */
const LOCAL_STEPS = ['getByName', 'prepare', 'bind']

export interface Distant {
  env: RawEnv
  /** The calls that were made and answered since it was last asked. Those of one wait went together, after the wait before. */
  waits(): string[][]
}

export function atDistance(env: RawEnv, ms: number): Distant {
  let answered: string[][] = []

  function far(target: object, binding: string): object {
    return new Proxy(target, {
      get(_target, method) {
        const own: unknown = Reflect.get(target, method)
        if (typeof own !== 'function' || method === 'then') return undefined
        return (...args: unknown[]) => {
          const call = (): object => Reflect.apply(own, target, args)
          return LOCAL_STEPS.includes(String(method))
            ? far(call(), binding)
            : send(`${binding}.${String(method)}`, call)
        }
      },
    })
  }

  async function send(name: string, call: () => unknown): Promise<unknown> {
    const [waits, wait] = [answered, answered.length]
    await scheduler.wait(ms)
    try {
      return await call()
    } finally {
      waits[wait] = [...(waits[wait] ?? []), name]
    }
  }

  const isRemote = (value: unknown): value is object =>
    ['getByName', 'prepare', 'put', 'run'].some((method) => method in Object(value))
  const bindings = Object.entries(env).map(([name, value]) => [
    name,
    isRemote(value) ? far(value, name.replace('TOOLWARD_', '')) : value,
  ])
  return {
    env: Object.fromEntries(bindings),
    waits() {
      const made = [...answered]
      answered = []
      return made
    },
  }
}
