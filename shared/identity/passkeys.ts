import {
  generateAuthenticationOptions,
  generateRegistrationOptions,
  verifyAuthenticationResponse,
  verifyRegistrationResponse,
} from '@simplewebauthn/server'
import * as v from 'valibot'
import { digest } from '../core/json.ts'
import { describeError } from '../core/log.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { PasskeyStore, StoredPasskey } from '../state/ledger/passkeys.ts'

const Credential = {
  id: v.string(),
  rawId: v.string(),
  type: v.literal('public-key'),
  clientExtensionResults: v.object({}),
}

export const Attestation = v.object({
  ...Credential,
  response: v.object({ clientDataJSON: v.string(), attestationObject: v.string() }),
})

export const Assertion = v.object({
  ...Credential,
  response: v.object({
    clientDataJSON: v.string(),
    authenticatorData: v.string(),
    signature: v.string(),
  }),
})

function rejected(detail: string): Refusal {
  return refuse('forbidden', 'This needs a fresh confirmation with one of your passkeys.', {
    detail,
  })
}

/** WebAuthn for one person on one origin. Each challenge is bound to a purpose and a session. */
export class Ceremonies {
  readonly #store: PasskeyStore
  readonly #session: Session
  readonly #url: URL

  constructor(store: PasskeyStore, session: Session, url: string) {
    this.#store = store
    this.#session = session
    this.#url = new URL(url)
  }

  async registration(): Promise<object> {
    const { tenant, user } = this.#session
    const options = await generateRegistrationOptions({
      rpName: 'Toolward',
      rpID: this.#url.hostname,
      userName: `${user} (${tenant})`,
      userID: Uint8Array.fromHex(digest(tenant, user)),
      excludeCredentials: (await this.#store.passkeys()).map(({ id }) => ({ id })),
      authenticatorSelection: { residentKey: 'preferred', userVerification: 'required' },
    })
    return this.#issue(options, 'register')
  }

  async register(
    response: v.InferOutput<typeof Attestation>,
    name: string,
  ): Promise<StoredPasskey | Refusal> {
    try {
      const { registrationInfo } = await verifyRegistrationResponse({
        response,
        ...this.#expected('register'),
      })
      if (!registrationInfo) throw new Error('Not verified')
      const { id, publicKey, counter } = registrationInfo.credential
      return {
        id,
        name,
        counter,
        cloned: false,
        createdAt: new Date().toISOString(),
        publicKey: publicKey.toBase64(),
      }
    } catch (error) {
      return refuse('forbidden', 'The passkey could not be verified. Try again.', {
        detail: describeError(error),
      })
    }
  }

  async challenge(purpose: unknown): Promise<object | Refusal> {
    const usable = (await this.#store.passkeys()).filter(({ cloned }) => !cloned)
    if (usable.length === 0)
      return refuse('forbidden', 'You have no usable passkey. Add one first.')
    const allowCredentials = usable.map(({ id }) => ({ id }))
    return this.#issue(
      await generateAuthenticationOptions({
        rpID: this.#url.hostname,
        allowCredentials,
        userVerification: 'required',
      }),
      purpose,
    )
  }

  async confirm(
    response: v.InferOutput<typeof Assertion> | undefined,
    purpose: unknown,
  ): Promise<Refusal | undefined> {
    const held = (await this.#store.passkeys()).find(({ id }) => id === response?.id)
    if (!response || !held) return rejected('No passkey of this user was shown')
    try {
      // The counter is left to the ledger, which compares it atomically and after the signature.
      const credential = {
        id: held.id,
        publicKey: Uint8Array.fromBase64(held.publicKey),
        counter: 0,
      }
      const { verified, authenticationInfo } = await verifyAuthenticationResponse({
        response,
        credential,
        ...this.#expected(purpose),
      })
      if (!verified) return rejected('The signature is wrong')
      if (await this.#store.usePasskey(held.id, authenticationInfo.newCounter)) return undefined
      return refuse(
        'forbidden',
        `The passkey "${held.name}" seems to have been copied, and no longer works.`,
      )
    } catch (error) {
      return rejected(describeError(error))
    }
  }

  async #issue(options: { challenge: string }, purpose: unknown): Promise<object> {
    await this.#store.addChallenge(options.challenge, digest(this.#session.id, purpose))
    return options
  }

  #expected(purpose: unknown): {
    expectedChallenge(challenge: string): Promise<boolean>
    expectedOrigin: string
    expectedRPID: string
  } {
    return {
      expectedChallenge: (challenge) =>
        this.#store.takeChallenge(challenge, digest(this.#session.id, purpose)),
      expectedOrigin: this.#url.origin,
      expectedRPID: this.#url.hostname,
    }
  }
}
