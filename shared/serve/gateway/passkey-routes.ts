import { Hono } from 'hono'
import * as v from 'valibot'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { Assertion, Attestation, Ceremonies } from '../../identity/passkeys.ts'
import { record } from '../../pipeline/call/record.ts'
import type { PasskeyStore } from '../../state/ledger/passkeys.ts'
import { forApprovers, privateJson, type Routes, readJson, signedIn, type Visit } from './route.ts'

const Name = v.pipe(v.string(), v.trim(), v.nonEmpty(), v.maxLength(60))
const Confirmed = { passkey: v.optional(Assertion) }

/** A stolen token must not be able to swap in the thief's passkey, so changes need one that is there. */
const MANAGE = 'manage passkeys'

function storeOf({ services, session }: Visit): PasskeyStore {
  return services.stores.passkeys(session)
}

export function ceremoniesOf(visit: Visit): Ceremonies {
  return new Ceremonies(storeOf(visit), visit.session, visit.base)
}

async function list(visit: Visit): Promise<Response> {
  return privateJson({
    passkeys: (await storeOf(visit).passkeys()).map(({ publicKey: _key, ...passkey }) => passkey),
  })
}

/** Logs a change, and answers with the list as it now is. */
async function changed(visit: Visit, done: boolean, what: object): Promise<Response | Refusal> {
  if (!done) return refuse('not_found', 'There is no such passkey.')
  await record({ ...visit.trail, arguments: what }, visit.services)
  return list(visit)
}

async function add(visit: Visit): Promise<Response | Refusal> {
  const sent = await readJson(
    visit,
    v.strictObject({ name: Name, credential: Attestation, ...Confirmed }),
  )
  if (refused(sent)) return sent
  const ceremonies = ceremoniesOf(visit)
  const passkey =
    (sent.passkey && (await ceremonies.confirm(sent.passkey, MANAGE))) ??
    (await ceremonies.register(sent.credential, sent.name))
  if (refused(passkey)) return passkey
  if (await storeOf(visit).addPasskey(passkey, !!sent.passkey))
    return changed(visit, true, { added: passkey.id })
  return refuse('forbidden', 'Confirm with a passkey that you already have. You can have 10.')
}

async function rename(visit: Visit): Promise<Response | Refusal> {
  const sent = await readJson(visit, v.strictObject({ name: Name }))
  return refused(sent)
    ? sent
    : changed(
        visit,
        await storeOf(visit).renamePasskey(visit.request.param('id') ?? '', sent.name),
        sent,
      )
}

async function remove(visit: Visit): Promise<Response | Refusal> {
  const sent = await readJson(visit, v.strictObject(Confirmed))
  const unconfirmed = refused(sent) ? sent : await ceremoniesOf(visit).confirm(sent.passkey, MANAGE)
  const removed = visit.request.param('id') ?? ''
  return unconfirmed ?? changed(visit, await storeOf(visit).removePasskeys(removed), { removed })
}

/** For someone who has lost every passkey. It takes a second person. */
async function reset(visit: Visit): Promise<Response | Refusal> {
  const sent = await readJson(visit, v.strictObject({ user: v.string() }))
  if (refused(sent)) return sent
  const { services, session } = visit
  if (sent.user === session.user)
    return refuse('forbidden', 'Someone else must reset your passkeys.')
  return changed(
    visit,
    await services.stores.passkeys({ tenant: session.tenant, user: sent.user }).removePasskeys(),
    sent,
  )
}

export function passkeyRoutes(): Hono<Routes> {
  const challenge = async (visit: Visit): Promise<Response | Refusal> => {
    const options = await ceremoniesOf(visit).challenge(MANAGE)
    return refused(options) ? options : privateJson(options)
  }
  return new Hono<Routes>()
    .get('/', forApprovers(list))
    .post('/', forApprovers(add))
    .post(
      '/options',
      forApprovers(async (visit) => privateJson(await ceremoniesOf(visit).registration())),
    )
    .post('/challenge', forApprovers(challenge))
    .post('/reset', signedIn(['passkeys:reset'], reset, { confirmed: true }))
    .patch('/:id', forApprovers(rename))
    .delete('/:id', forApprovers(remove))
}
