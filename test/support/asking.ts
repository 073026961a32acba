import { exportJWK } from 'jose'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { vi } from 'vitest'
import { deploy, keys, SETTINGS, sample } from './workerd.ts'

export const ARGS = { amount: 500 }
export const AGENT_TOKENS = {
  SESSION_SIGNING_KEY: JSON.stringify(await exportJWK(keys.privateKey)),
  SESSION_PUBLIC_KEY: SETTINGS.JWT_PUBLIC_KEY,
}

/** A refund that its user must confirm, in a Worker of its own behind a gateway, and the people around it. */
export function asking({ settings, contract, basePath, ...implementation } = {}) {
  const input = v.strictObject({ amount: v.number(), card: v.optional(v.string()) })
  const refund = sample({ name: 'refund', risk: 'write', input, ...contract })
  const run = vi.fn(() => 'done')
  const preview = ({ amount }) => `Refund $${amount}`
  const worker = toolWorker(refund, {
    approval: true,
    approver: 'user',
    preview,
    run,
    ...implementation,
  })
  const TOOLWARD_TOOL_refund = {
    fetch: (url, init) => worker.fetch(new Request(url, init), deployment.bindings),
  }
  const deployment = deploy(gateway({ tools: [refund], basePath }), {
    ...AGENT_TOKENS,
    TOOLWARD_TOOL_refund,
    ...settings,
  })
  function person(sub, scope, more) {
    const caller = deployment.as({ sub, sid: `${sub} in person`, scope, ...more })
    const decide = (id, decision = 'approve', note) =>
      caller.post(`/v1/approvals/${id}`, { decision, note })
    const inbox = async () => (await caller.send('/v1/approvals')).approvals.map(({ id }) => id)
    return { ...caller, decide, inbox }
  }
  return {
    ...deployment,
    run,
    worker,
    person,
    ask: async (args = ARGS, options) =>
      (await deployment.call('refund', args, options)).error.approval,
    user: person('user', 'approvals:confirm'),
    lead: person('lead', 'approvals:decide'),
    deputy: person('deputy', 'approvals:decide'),
  }
}
