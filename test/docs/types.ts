// Mistakes that the types must catch. It is compiled with the manual's examples.

const wrong = upgradeFrom(v.strictObject({}), () => ({ id: 1 }))
// @ts-expect-error: an upgrade must give the current version's arguments
contract({ ...basics, versions: { ...versions, '0.9.0': wrong } })
// @ts-expect-error: a field rule's path must be in the result
contract({ ...basics, versions, fields: { emial: { show: [] } } })
// @ts-expect-error: a guard's path must be in the arguments
toolWorker(sendRefund, { guards: [seen('notify[].x', { from: ['user'] })], run })
// @ts-expect-error: a record's id has the resource's type
toolWorker(sendRefund, { guards: [readFirst(order, (args) => args.dollars)], run })
// @ts-expect-error: a handler has only the bindings that it declares
toolWorker(getOrder, { bindings: { DB: d1('shop') }, run: (_args, { env }) => env.OTHER })
// @ts-expect-error: a handler returns what the contract promises
toolWorker(getOrder, { run: () => ({ order_id: '1' }) })
// @ts-expect-error: a client's arguments are the contract's
user.call(getOrder, { id: '1' })

const given = { order: record(order, (args: { order_id: string }) => args.order_id) }
const about = { name: 'a', says: 'A.' }
// @ts-expect-error: a rule's record has its resource's type
policy({ given, rules: [{ ...about, holds: ({ order }) => order.totl > 0 }] })
declare const needsCustomer: Rule<{ customer: object }>
// @ts-expect-error: a rule must be given all that it looks at
policy({ given, rules: [needsCustomer] })
