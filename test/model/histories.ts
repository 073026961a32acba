import fc from 'fast-check'

// Few values, so that calls meet: the same call again, the same key, the same record and budget.

const rarely = (odds) => fc.nat(odds - 1).map((roll) => roll === odds - 1)
const weighted = (weights) =>
  fc.constantFrom(
    ...Object.entries(weights).flatMap(([value, weight]) => Array(weight).fill(value)),
  )
const scope = fc.constantFrom('session', 'user', 'tenant')

const guard = fc.record({
  kind: weighted({
    readFirst: 4,
    after: 1,
    seen: 3,
    large: 1,
    odd: 2,
    alert: 2,
    lock: 1,
    history: 1,
    sum: 3,
    count: 2,
    once: 1,
    repeats: 2,
  }),
  shadow: rarely(5),
  escalate: fc.boolean(),
  approver: fc.constantFrom(undefined, 'user', 'operator', 'two operators'),
  scope,
  limit: fc.constantFrom(3, 5, 8),
})

/** A tool has one of each guard, and a budget may stand beside its shadow. */
function fitting(tool) {
  const slot = ({ kind, shadow }) => (['sum', 'count'].includes(kind) ? `${kind} ${shadow}` : kind)
  const guards = [...new Map(tool.guards.map((one) => [slot(one), one])).values()]
  return {
    ...tool,
    guards: guards.filter(({ kind }) => tool.risk !== 'read' || kind !== 'readFirst'),
  }
}

const tool = fc
  .record({
    risk: weighted({ write: 4, high: 2, read: 1 }),
    asks: rarely(6),
    approver: weighted({ operator: 2, user: 3, 'two operators': 1 }),
    tasks: fc.boolean(),
    masks: fc.boolean(),
    guards: fc.array(guard, { maxLength: 5, size: 'max' }),
  })
  .map(fitting)

const intent = fc.record({
  tool: fc.nat(1),
  id: weighted({ a: 4, b: 1 }),
  amount: fc.integer({ min: 1, max: 3 }),
  to: fc.constantFrom('ann', 'eve'),
  shape: weighted({ plain: 6, unfiled: 1, otherDob: 1 }),
})

const call = fc.record({
  intent: weighted({ 0: 4, 1: 2, 2: 1 }).map(Number),
  reads: rarely(4),
  key: weighted({ '': 4, k: 3, long: 1 }),
  asTask: rarely(4),
  older: fc.boolean(),
  spelled: rarely(4),
  invalid: rarely(14),
})

const control = fc.constantFrom(
  'tool first',
  'tool second',
  'tool read',
  'everywhere first',
  'user one',
  'user two',
  'tenant',
  'tools',
)

const calls = fc.record({
  do: fc.constant('call'),
  who: weighted({ own: 16, agent: 6, staff: 2, other: 2, former: 1 }),
  way: weighted({
    http: 8,
    client: 2,
    mcp: 2,
    batch: 3,
    run: 2,
    'mcp-batch': 1,
    'ai-sdk': 1,
    agents: 1,
  }),
  calls: fc.oneof(
    { weight: 2, arbitrary: fc.tuple(call) },
    { weight: 1, arbitrary: fc.array(call, { minLength: 2, maxLength: 3 }) },
  ),
  readsFirst: rarely(3),
  times: weighted({ 1: 12, 2: 2, 4: 1 }).map(Number),
  said: fc.boolean(),
  verdict: weighted({ allow: 3, escalate: 2, deny: 1 }),
  handler: weighted({ works: 9, declines: 1, throws: 1, garbles: 1 }),
  fault: weighted({
    none: 14,
    lost: 2,
    lostEarly: 1,
    cutOff: 1,
    logDown: 1,
    declined: 1,
    unconfirmed: 1,
    unlogged: 1,
  }),
  // For one call, the operator steps in once the ledger has answered it.
  overtaken: rarely(12),
})

const step = fc.oneof(
  { weight: 14, arbitrary: calls },
  {
    weight: 4,
    arbitrary: fc.record({
      do: fc.constant('decide'),
      which: fc.nat(2),
      by: fc.array(weighted({ lead: 4, deputy: 2, phone: 3, stranger: 1, own: 1, agent: 1 }), {
        minLength: 1,
        maxLength: 3,
      }),
      yes: fc.boolean(),
      lost: rarely(3),
    }),
  },
  {
    weight: 3,
    arbitrary: fc.record({
      do: fc.constant('wait'),
      ms: fc.constantFrom(1e3, 35e3, 35e3, 80e3, 900e3),
    }),
  },
  {
    weight: 2,
    arbitrary: fc.record({
      do: fc.constant('work'),
      cancel: rarely(3),
      handler: weighted({ works: 3, declines: 1, throws: 1 }),
    }),
  },
  {
    weight: 5,
    arbitrary: fc.record({
      do: weighted({ deploy: 3, narrow: 3, alert: 3, price: 2, lock: 1, edit: 1, noise: 1 }),
    }),
  },
  {
    weight: 2,
    arbitrary: fc.record({
      do: fc.constant('control'),
      control,
      // Mostly what stands is lifted, or few calls would get far.
      lifts: weighted({ yes: 3, '': 1 }).map(Boolean),
    }),
  },
  {
    weight: 1,
    arbitrary: fc.record({
      do: weighted({ noise: 2, revoke: 1, rejoin: 2 }),
      who: weighted({ agent: 2, staff: 1, own: 1 }),
    }),
  },
)

export const history = fc.noBias(
  fc.record({
    tools: fc.tuple(tool, tool),
    versioned: weighted({ yes: 2, '': 1 }).map(Boolean),
    receipts: fc.constantFrom('kv', 'lagging', 'ledger'),
    routed: fc.boolean(),
    alert: rarely(3),
    intents: fc.tuple(intent, intent, intent),
    steps: fc.array(step, { minLength: 1, maxLength: 30, size: 'max' }),
  }),
)
