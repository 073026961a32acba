import { type Contract, contract, type Risk } from 'toolward'
import type * as v from 'valibot'
import { Input, Output } from './order.ts'

type Args = v.InferOutput<typeof Input>

export function orderContract(
  name: string,
  risk: Risk = 'read',
): Contract<Args, v.InferOutput<typeof Output>, Args> {
  const versions = { '1.0.0': { input: Input, output: Output } }
  return contract({ name, description: 'Look up an order.', scopes: ['orders'], risk, versions })
}
