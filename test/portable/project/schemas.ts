import { contract } from 'toolward'
import * as v from 'valibot'

const define = (name, risk, more) =>
  contract({
    name,
    description: name,
    scopes: ['bank'],
    risk,
    versions: { '1.0.0': { input: v.strictObject({ ref: v.string() }), output: v.string() } },
    ...more,
  })

export const look = define('look', 'read')
export const move = define('move', 'write')
export const send = define('send', 'write')
export const gift = define('gift', 'write')
export const job = define('job', 'write', { task: 'required' })
