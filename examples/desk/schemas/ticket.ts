import * as v from 'valibot'

export const Ticket = v.strictObject({
  id: v.string(),
  tenant: v.string(),
  subject: v.string(),
  phone: v.string(),
  internal_note: v.string(),
})
