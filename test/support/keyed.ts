import { combine, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { vi } from 'vitest'
import { deploy, sample } from './workerd.ts'

export const input = v.strictObject({ a: v.optional(v.number()), b: v.optional(v.number()) })
export const KEY = { key: 'k' }

export function setUp({
  risk = 'write',
  handler = () => 'done',
  settings,
  ...implementation
} = {}) {
  const run = vi.fn(handler)
  const tools = ['sample', 'other'].map((name) =>
    toolWorker(sample({ name, risk, input }), { run, ...implementation }),
  )
  return { run, ...deploy(gateway({ tools: [combine(tools)] }), settings) }
}
