import { expect, it } from 'vitest'
import { redactor } from '../../shared/core/redact.ts'
import { plainPreview } from '../../shared/guards/plain-preview.ts'

const ORDER = {
  name: 'Acme',
  payee: { name: 'Bob' },
  billing: { city: 'Ulm' },
  note: `${'a'.repeat(1000)} one`,
}

function preview(args, result = ORDER) {
  const redact = (value) => redactor(['dob'], [], [args, value]).payload(value, 50_000)
  const call = { tool: 'edit', args: { order_id: 500, ...args } }
  return plainPreview(call, { kind: 'order', id: 500, result }, redact)
}

const changesIn = (...given) => preview(...given).replace(/^.*?\. ?/, '')

it.each([
  [{ payee: { name: 'Acme' } }, 'payee.name: from "Bob" to "Acme".'],
  [{ billing: { city: 'Ulm' } }, 'billing.city: stays "Ulm".'],
  [{ shipping: { city: 'Ulm' } }, 'shipping.city: "Ulm".'],
  [{ city: 'Bonn' }, 'city: "Bonn".'],
  [{ body: { name: 'Zed' } }, 'body.name: from "Acme" to "Zed".'],
  [{ refund: 500, parent_id: 500 }, 'parent_id: 500. refund: 500.'],
  [{ order_id: 7 }, 'order_id: 7.'],
  [{ shipping: { name: 'Zed' } }, 'shipping.name: "Zed".'],
  [{ billing: {} }, 'billing: from {"city":"Ulm"} to {}.'],
  [{ due: new Date(0) }, 'due: "1970-01-01T00:00:00.000Z".'],
])('sets an argument beside the field at its own path, and leaves none out: %j', (args, said) => {
  expect(changesIn(args)).toBe(said)
})

it.each([
  [{ status: 200, body: { data: ORDER } }],
  [{ content: [], structuredContent: { order: ORDER } }],
])('finds the record in what only wraps it (%#)', (result) => {
  expect(preview({ name: 'Zed' }, result)).toBe(
    'edit on the order 500 (name "Acme"). name: from "Acme" to "Zed".',
  )
})

it('does not name a record after one of its parts', () => {
  expect(preview({}, { total: 1, payee: ORDER.payee })).toBe('edit on the order 500.')
  expect(preview({}, { payee: ORDER.payee, total: 1 })).toBe('edit on the order 500.')
})

it("shows none of a record's sensitive values, and does not say that a hidden one stays", () => {
  const people = [{ dob: '1970-03-04' }]
  expect(changesIn({ people: [{ dob: '1999-09-09' }] }, { ...ORDER, people })).toBe(
    'people: from [{"dob":"[redacted]"}] to [{"dob":"[redacted]"}].',
  )
})

it('does not say that a value stays when it was cut before the difference', () => {
  expect(changesIn({ note: `${'a'.repeat(1000)} two` })).toMatch(/^note: from /)
})

it('holds no part of a long sensitive value, and lets a webhook keep what follows one', () => {
  const long = 'plum-'.repeat(60)
  const args = { credentials: { phrase: long }, dob: '1970-03-04', name: 'Zed' }
  expect(redactor(['dob'], [], [args]).text(changesIn(args))).toBe(
    'credentials is given, and not shown. dob is given, and not shown. name: from "Acme" to "Zed".',
  )
  expect(preview({ headers: [{ name: 'password', value: long }] })).not.toContain('plum')
})
