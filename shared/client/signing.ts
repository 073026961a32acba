import { type CryptoKey, SignJWT } from 'jose'
import { batchKey } from '../contract/request.ts'
import { refused } from '../core/refusal.ts'
import { callDigest, SIGNATURE_TYPE } from '../identity/signature.ts'
import { readCalls } from '../protocols/calls.ts'
import type { Signer } from './transport.ts'

/**
 * Signs each call with the orchestrator's private key, for workers that have `CALL_PUBLIC_KEY`.
 *
 * @example new Client({ url, token, signer: callSigner(privateKey) })
 */
export function callSigner(privateKey: CryptoKey, alg = 'ES256'): Signer {
  const call: Signer['call'] = (parts) =>
    new SignJWT({ call: callDigest(parts) })
      .setProtectedHeader({ alg, typ: SIGNATURE_TYPE })
      .setIssuedAt()
      .setJti(crypto.randomUUID())
      .sign(privateKey)

  return {
    call,
    async batch(format, items, { idempotencyKey, ...shared }) {
      const calls = readCalls(format, items)
      if (refused(calls)) throw new TypeError(calls.error.message)
      return Promise.all(
        calls.map(({ name, arguments: args }, index) =>
          call({
            ...shared,
            tool: name,
            arguments: args,
            idempotencyKey: batchKey(idempotencyKey, index),
          }),
        ),
      )
    },
  }
}
