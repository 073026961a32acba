import * as v from 'valibot'
import type { Contract } from '../shared/contract/contract.ts'
import { SETTING_PREFIX } from '../shared/core/bindings.ts'
import { isRecord } from '../shared/core/json.ts'
import { ASYMMETRIC, publicKey, requireKey } from '../shared/identity/keys.ts'
import { sessionKeyProblem, signingKeyProblem } from '../shared/identity/session-key.ts'
import { signInProblem } from '../shared/identity/sign-in.ts'
import { NO_ISSUER, readTrust } from '../shared/identity/trust.ts'
import { readStateSettings, STATE } from '../shared/settings/state.ts'
import { COMMON, GATEWAY, JUDGE, readSettings, type Settings } from '../shared/settings/worker.ts'
import { readPublicKey } from './public-key.ts'

/** Settings, and the variables and secrets that tools declare. */
export type Values = Readonly<Record<string, unknown>>

export const SETTINGS: Readonly<Record<string, { kind: 'schema'; secret?: true }>> = {
  ...COMMON,
  ...JUDGE,
  ...GATEWAY,
  ...STATE,
}

/** A config may hold a JWK as a table. What cannot be read is left for `settingsProblem` to name. */
function normalised(key: unknown): unknown {
  const text = typeof key === 'object' ? JSON.stringify(key) : key
  if (typeof text !== 'string') return key
  const reading = readPublicKey(text)
  return reading.fault === undefined ? reading.text : text
}

function normalisedIssuers(given: unknown): unknown {
  if (Array.isArray(given))
    return given.map((issuer) =>
      isRecord(issuer) && issuer.publicKey
        ? { ...issuer, publicKey: normalised(issuer.publicKey) }
        : issuer,
    )
  try {
    return typeof given === 'string' ? JSON.stringify(normalisedIssuers(JSON.parse(given))) : given
  } catch {
    return given
  }
}

/** The same values, with each public key in one of the few forms that a Worker carries code for. */
export function normalisedKeys(values: Values): Values {
  const result = { ...values }
  for (const name of ['JWT_PUBLIC_KEY', 'CALL_PUBLIC_KEY'])
    if (values[name]) result[name] = normalised(values[name])
  if (values.JWT_ISSUERS) result.JWT_ISSUERS = normalisedIssuers(values.JWT_ISSUERS)
  return result
}

/**
 * Tools verify agent tokens and cannot make them, so they get the public half of the key. One that
 * has no such half is left for `settingsProblem` to name.
 */
export function withSessionKey(values: Values): Values {
  const Jwk = v.pipe(
    v.string(),
    v.parseJson(),
    v.looseObject({ crv: v.literal('P-256'), d: v.string() }),
  )
  const key = v.safeParse(Jwk, values.SESSION_SIGNING_KEY)
  if (!key.success) return values
  const { d: _private, ...publicHalf } = key.output
  return { ...values, SESSION_PUBLIC_KEY: JSON.stringify(publicHalf) }
}

/** Imports the key with the Workers' own code. `allowed` is the setting that limits its algorithms. */
async function keyProblem(
  name: string,
  text: string | undefined,
  allowed?: { name: string; algorithms: string[] },
): Promise<string | undefined> {
  if (!text) return undefined
  const { fault } = readPublicKey(text)
  if (fault) return `${name} ${fault}`
  const key = publicKey(text)
  const fits: string[] = []
  for (const alg of ASYMMETRIC)
    await requireKey(key, [alg]).then(
      () => fits.push(alg),
      () => undefined,
    )
  if (fits.length === 0) return `${name} cannot be imported. Give it as a PEM (SPKI) or a JWK`
  if (!allowed?.algorithms.length || allowed.algorithms.some((alg) => fits.includes(alg)))
    return undefined
  return `${name} is a key for ${fits.join(' or ')}, which ${allowed.name} does not list. Add it there, or give another key`
}

async function keysProblem(settings: Settings): Promise<string | undefined> {
  const { JWT_PUBLIC_KEY, JWT_ALGORITHMS: algorithms, JWT_ISSUERS } = settings
  const found = await Promise.all([
    keyProblem('JWT_PUBLIC_KEY', JWT_PUBLIC_KEY, { name: 'JWT_ALGORITHMS', algorithms }),
    ...JWT_ISSUERS.map(({ publicKey, algorithms }, index) =>
      keyProblem(`JWT_ISSUERS.${index}.publicKey`, publicKey, {
        name: `JWT_ISSUERS.${index}.algorithms`,
        algorithms,
      }),
    ),
    keyProblem('CALL_PUBLIC_KEY', settings.CALL_PUBLIC_KEY),
    keyProblem('SESSION_PUBLIC_KEY', settings.SESSION_PUBLIC_KEY),
    // The CLI makes the public half, and may not have done so yet.
    settings.SESSION_PUBLIC_KEY ? sessionKeyProblem(settings) : signingKeyProblem(settings),
  ])
  return found.filter(Boolean).join('; ') || undefined
}

/**
 * Workers with such settings would refuse good calls, or lose alerts, so it is said before they run.
 * It uses no network.
 */
export async function settingsProblem(
  given: Values,
  where: { local: boolean; inApp?: boolean },
): Promise<string | undefined> {
  const values = normalisedKeys(given)
  const { settings, problem = readStateSettings(values).problem } = readSettings(values)
  const trust = problem ?? readTrust(settings, where)
  if (trust === NO_ISSUER && where.inApp)
    return `${trust}. In an app JWT_SECRET is the app's own, and Toolward's is ${SETTING_PREFIX}JWT_SECRET`
  return typeof trust === 'string'
    ? trust
    : (signInProblem(settings, trust) ?? keysProblem(settings))
}

/**
 * The environment wins over what is given. An empty value counts as none.
 * A setting with `SETTING_PREFIX` before its name wins over them all, even when it is empty.
 */
export function chosenValues(
  given: Values,
  env: Record<string, string | undefined>,
  inApp: boolean,
): Values {
  const isGiven = ([name, value]: [string, unknown]): boolean =>
    value !== undefined && (value !== '' || name.startsWith(SETTING_PREFIX))
  const values: Record<string, unknown> = {
    ...given,
    ...Object.fromEntries(Object.entries(env).filter(isGiven)),
  }
  // Many apps sign their own cookies with one of this name, which must not come to sign tokens for tools.
  if (inApp) delete values.JWT_SECRET
  for (const name in SETTINGS) {
    const value = values[SETTING_PREFIX + name] ?? values[name]
    if (value === undefined || value === '') delete values[name]
    else values[name] = value
  }
  return normalisedKeys(values)
}

/** A model may send a field to the wrong tool, so every Worker redacts what any tool declares. */
export function withSensitiveFields(contracts: readonly Contract[], values: Values): Values {
  const declared = contracts.flatMap(({ sensitive }) => sensitive)
  if (declared.length === 0) return values
  const { SENSITIVE_FIELDS } = readSettings(values).settings
  return { ...values, SENSITIVE_FIELDS: [...new Set([...SENSITIVE_FIELDS, ...declared])] }
}
