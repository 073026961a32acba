import { type CryptoKey, SignJWT } from 'jose'
import * as v from 'valibot'
import { batchKey } from '../contract/request.ts'
import { callDigest, SIGNATURE_TYPE } from '../identity/signature.ts'
import { PROVIDERS } from '../protocols/formats.ts'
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
    batch: (format, items, { idempotencyKey, ...shared }) =>
      Promise.all(
        items.map((item, index) => {
          const { name, arguments: args } = v.parse(PROVIDERS[format].call, item)
          return call({
            ...shared,
            tool: name,
            arguments: args,
            idempotencyKey: batchKey(idempotencyKey, index),
          })
        }),
      ),
  }
}
