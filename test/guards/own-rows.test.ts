import { env } from 'cloudflare:workers'
import { kv, ownRows, scoped, shadow, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { deploy, sample } from '../support/workerd.ts'

const serve = (contract, implementation, settings) =>
  deploy(gateway({ tools: [toolWorker(contract, implementation)] }), settings)

describe('rows', () => {
  const output = v.array(v.strictObject({ owner: v.optional(v.string()), text: v.string() }))
  const mine = ({ session }) => ({ owner: session.user })

  it.each([{ owner: 'else' }, {}])(
    'that are foreign (%j) withhold the result, and raise an alert',
    async (foreign) => {
      const rows = [{ owner: 'user', text: 'mine' }]
      const { call, events } = serve(sample({ output }), {
        guards: [ownRows('[]', mine)],
        run: () => rows,
      })
      expect((await call('sample')).result).toEqual(rows)
      rows.push({ ...foreign, text: 'private' })
      const reply = await call('sample')
      expect(reply.code).toBe('invalid_output')
      expect(await events()).toMatchObject([{ alert: true, guard: 'ownRows([])' }])
      expect(JSON.stringify([reply, await events()])).not.toContain('private')
    },
  )

  it('are not fetched at all if the rule cannot be loaded from its store', async () => {
    const run = vi.fn(() => [{ owner: 'colleague', text: '' }])
    const guard = ownRows('[]', ({ session, env }) => env.RULES.get(session.tenant, 'json'), {
      bindings: { RULES: kv('rules') },
    })
    const { call, tenant } = serve(
      sample({ output }),
      { guards: [guard], run },
      { RULES: env.TOOLWARD_RECEIPTS },
    )
    expect((await call('sample')).code).toBe('unavailable')
    expect(run).not.toHaveBeenCalled()
    await env.TOOLWARD_RECEIPTS.put(tenant, '{"owner":["user","colleague"]}')
    expect((await call('sample')).ok).toBe(true)
    expect(() => toolWorker(sample({ output }), { guards: [shadow(guard)], run })).toThrow(
      'no shadow mode',
    )
  })

  it('are queried with the identity bound, which cannot be left out', async () => {
    const session = { tenant: "t' --", user: 'u' }
    const query = scoped(env.STORE, session)
    expect(
      await query("SELECT :user AS a, ?1 AS b, :tenant AS c, ':user?' AS d, :user AS e", 7).first(),
    ).toEqual({ a: 'u', b: 7, c: "t' --", d: ':user?', e: 'u' })
    expect(() => query('SELECT :tenant -- AND :user')).toThrow('not scoped by :user')
    expect(() => query('SELECT :tenant, :user, ?', 1)).toThrow('Number the parameters')
    expect(await scoped(env.STORE, session, 'tenant')('SELECT :tenant AS t').first('t')).toBe(
      "t' --",
    )
  })
})
