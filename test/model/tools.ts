import {
  after,
  budget,
  contract,
  once,
  policy,
  readFirst,
  reads,
  record as recordOf,
  refuse,
  remember,
  repeats,
  resource,
  rule,
  secret,
  seen,
  shadow,
  toolWorker,
  ui,
  upgradeFrom,
  versioned,
  viewKit,
} from 'toolward'
import * as v from 'valibot'
import { meaning, WINDOWS } from './reference.ts'
import { pinned, standIn, tagOf } from './upstream.ts'

// The real tools for a history's descriptions. Their handlers check nothing, and note each run.

export const PLANTED = {
  secret: 'plum/42+"key',
  dob: '1970-03-04',
  otherDob: '1981-05-06',
  chat: 'between ourselves',
}
export const PHONE = { whole: '555-010-0123', masked: '••••0123' }
export const CAUSES = {
  seen: 'did not come from',
  large: 'Large.',
  alert: 'On alert.',
  tool: 'This tool asks',
  model: 'model was not sure',
}

const COMMON = {
  id: v.string(),
  to: v.string(),
  dob: v.string(),
  items: v.array(v.strictObject({ folder: v.optional(v.string()) })),
  currency: v.optional(v.string(), 'USD'),
}
const INPUTS = [
  v.strictObject({ ...COMMON, dollars: v.number() }),
  v.strictObject({ ...COMMON, cents: v.number() }),
]
const output = v.strictObject({
  serial: v.number(),
  phone: v.string(),
  contact: v.string(),
  echo: v.string(),
})

const kit = viewKit()
/** Its words never change, so only the drawing tells one price from another. */
const priced = kit.preview({
  name: 'priced',
  sample: 0,
  text: () => 'Drawn',
  layout: (price) => ui.text(price),
})

export function viewOf(contracts) {
  const layout = ({ phone, echo }) => [ui.text(phone), ui.text(echo)]
  return kit.view(contracts, { name: 'result', sample: {}, layout })
}

/** A call's arguments, in the words of its version. */
export function argumentsOf({ tool, id, amount, to, shape, version, spelled, invalid }) {
  const dob = shape === 'otherDob' ? PLANTED.otherDob : PLANTED.dob
  if (tool.reader) return invalid ? { id, dob } : { id }
  const items = [{ folder: 'public' }, shape === 'unfiled' ? {} : { folder: 'public' }]
  const sum = invalid ? {} : version === 1 ? { dollars: amount } : { cents: amount * 100 }
  return { id, to, dob, items, ...sum, ...(spelled && { currency: 'USD' }) }
}

const amountOf = (args) => args.dollars ?? args.cents / 100

export function meaningOf(tool, args) {
  const shape =
    args.dob === PLANTED.otherDob ? 'otherDob' : args.items?.[1].folder ? 'plain' : 'unfiled'
  return meaning({ tool, ...args, amount: amountOf(args), shape })
}

function contractOf(tool, version) {
  const [first, second] = INPUTS
  const versions = tool.reader
    ? { '1.0.0': { input: v.strictObject({ id: v.string() }), output } }
    : version === 1
      ? { '1.0.0': { input: first, output } }
      : {
          '1.0.0': upgradeFrom(first, ({ dollars, ...rest }) => ({
            ...rest,
            cents: dollars * 100,
          })),
          '2.0.0': { input: second, output },
        }
  return contract({
    name: tool.name,
    description: 'A generated tool.',
    scopes: ['use'],
    risk: tool.risk,
    task: tool.tasks ? 'optional' : 'forbidden',
    // Only one tool says so, and it must hold for all.
    sensitive: tool.name === 'first' ? ['dob'] : [],
    fields: tool.masks ? { phone: { show: ['staff'], otherwise: { keepLast: 4 } } } : {},
    versions,
  })
}

export function buildTools(tools, world) {
  const contracts = tools.map((tool) => contractOf(tool, world.version))
  const reader = contracts[tools.findIndex((tool) => tool.reader)]
  const bindings = { KEY: secret() }
  const api = standIn(world, bindings)
  const about = { name: 'record', within: `${WINDOWS.read}ms` }
  const isRuled = tools.some(({ guards }) => guards.some(({ kind }) => kind === 'odd'))
  const lookUp = isRuled
    ? { load: ({ id }) => versioned({ revision: world.records[id] }, tagOf(world, id)) }
    : { version: ({ id }) => tagOf(world, id) }
  const record = tools.at(-1).wrapped
    ? api.resource({ ...about, read: pinned(reader), version: 'etag' })
    : resource({
        ...about,
        read: { tool: reader, arguments: (id) => id },
        key: ({ id }) => id,
        ...(tools[0].versioned && lookUp),
      })
  const shared = ({ scope, limit }) => ({
    name: 'shared',
    limit,
    scope,
    per: `${WINDOWS.budget}ms`,
  })
  const GUARDS = {
    readFirst: () => readFirst(record, ({ id }) => ({ id })),
    after: () => after([reader], { within: `${WINDOWS.after}ms`, same: 'id' }),
    seen: ({ escalate }) =>
      seen('to', { from: [reader, 'user'], otherwise: escalate ? 'escalate' : 'refuse' }),
    large: ({ approver }) =>
      rule(
        'large',
        ({ args }) => amountOf(args) < 3 || refuse('approval_required', CAUSES.large, { approver }),
      ),
    odd: (_guard, tool) =>
      policy({
        given: tool.versioned ? { seen: recordOf(record, ({ id }) => ({ id })) } : {},
        rules: [
          { name: 'odd', says: 'Odd.', holds: ({ seen }) => !seen || seen.revision % 2 === 1 },
        ],
      })[0],
    alert: () => ({
      name: 'alert',
      check: () =>
        world.alert
          ? refuse('approval_required', CAUSES.alert, {
              approver: world.locked ? 'operator' : undefined,
            })
          : undefined,
    }),
    lock: () => ({
      name: 'lock',
      bindings,
      check(call) {
        const remedy = {
          tool: 'unlock',
          arguments: { hint: btoa(`me:${call.bind(bindings).KEY}`) },
        }
        return world.locked
          ? refuse('rule_failed', `Locked by ${call.bind(bindings).KEY}`, {
              remedy,
              detail: `For ${call.args.dob}`,
            })
          : undefined
      },
    }),
    history: (_guard, { name }) =>
      rule('history', ({ history }) => !history.some((past) => past.tool === name && past.wrote)),
    sum: (guard) => budget({ ...shared(guard), amount: amountOf }),
    count: (guard) => budget(shared(guard)),
    once: ({ scope }) => once({ scope, per: `${WINDOWS.once}ms`, key: (args) => args.id }),
    repeats: () => repeats(),
  }

  function handlerOf(tool) {
    return async (args, { session, callId, version, env, log }) => {
      const writes = tool.risk !== 'read'
      await (writes && world.slowly?.())
      log(`GET https://bank.test/?k=${encodeURIComponent(env.KEY)} for ${args.dob}`)
      const stale = version !== undefined && version !== tagOf(world, args.id)
      const planned =
        writes || (world.handler === 'declines' && !tool.reader) ? world.handler : 'works'
      const did = stale ? 'conflicts' : planned
      const saw = writes || tool.reader ? world.records[args.id] : undefined
      const serial = world.runs.length
      world.runs.push({
        serial,
        callId,
        did,
        writes,
        saw,
        meaning: meaningOf(tool, args),
        session: world.nameOf(session.id),
      })
      if (writes && world.cutOff) world.dead = true
      if (did === 'conflicts') return record.changed({ id: args.id })
      if (did === 'declines') return refuse('rule_failed', 'Not now.')
      if (writes) world.records[args.id]++
      if (did === 'throws') throw new Error(`Broke on ${JSON.stringify(env.KEY)}`)
      const result = { serial, phone: PHONE.whole, contact: 'ann', echo: env.KEY }
      return versioned(did === 'garbles' ? {} : result, tagOf(world, args.id))
    }
  }

  return tools.map((tool, index) => {
    const own = tool.guards.map((guard) =>
      (guard.shadow ? shadow : (real) => real)(GUARDS[guard.kind](guard, tool)),
    )
    const memory = [
      reads(record, (args) => args),
      remember({ arguments: ['id'], results: ['contact'] }),
    ]
    return (tool.wrapped ? api.toolWorker : toolWorker)(contracts[index], {
      bindings,
      guards: tool.reader ? memory : own,
      approval: tool.asks,
      approver: tool.approver,
      preview: () => (tool.masks ? priced.of(world.price) : `At price ${world.price}`),
      run: handlerOf(tool),
    })
  })
}
