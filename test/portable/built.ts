import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { promisify } from 'node:util'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { Client } from 'toolward/client'
import { newKey } from '../../cli/local-key.ts'
import { RUNTIMES } from '../../cli/portable/targets.ts'
import {
  afterwards,
  caller,
  jsonServer,
  RUNTIME,
  scratch,
  toolward,
  waitForText,
} from '../support/e2e.ts'

// Folders from `toolward build`, run as a team would: outside the checkout, with settings in the environment.

export const PROJECT = join(import.meta.dirname, 'project')
export const TOKENS = { gateway: ['g'.repeat(32)], tool: ['t'.repeat(32)] }

const { publicKey, privateKey } = await generateKeyPair('ES256')
export const TRUST = {
  JWT_PUBLIC_KEY: JSON.stringify(await exportJWK(publicKey)),
  JWT_ISSUER: 'https://issuer.test',
  JWT_AUDIENCE: 'bank',
  SESSION_SIGNING_KEY: JSON.stringify(await newKey()),
}

export async function build(runtime = RUNTIME, root = PROJECT) {
  const { code, stdout, stderr } = await toolward(
    root,
    'build',
    '--runtime',
    runtime,
    '--out',
    scratch(),
    '--json',
  )
  if (code !== 0) throw new Error(stdout + stderr)
  return JSON.parse(stdout)
}

function commandFor(file, runtime) {
  const [name, ...flags] = RUNTIMES[runtime]
  return [runtime === 'node' ? process.execPath : name, [...flags, file]]
}

const environment = (env) => ({
  env: { PATH: process.env.PATH, HOME: scratch(), NO_COLOR: '1', PORT: '0', ...TRUST, ...env },
})

/** Runs it to its end. */
export function runOnce({ entry }, env, ...args) {
  const [name, flags] = commandFor(entry, RUNTIME)
  return promisify(execFile)(name, [...flags, ...args], {
    ...environment(env),
    timeout: 30_000,
  }).catch((failed) => failed)
}

export async function host({ entry }, env, runtime = RUNTIME) {
  const child = spawn(...commandFor(entry, runtime), environment(env))
  const [exited, errors] = [once(child, 'exit'), text(child.stderr)]
  async function end(signal) {
    child.kill(signal)
    return (await exited)[0]
  }
  afterwards(() => end('SIGKILL'))
  const printed = await waitForText(child.stdout, '"listening"').catch(async () => {
    throw new Error(await errors)
  })
  child.stdout.resume()
  return { url: /http:[^"]+/.exec(printed)[0], pid: child.pid, end, errors }
}

/** A caller, who can be at any instance. */
export async function person(scope = 'bank audit:read', claims = {}) {
  const token = await new SignJWT({
    iss: TRUST.JWT_ISSUER,
    aud: 'bank',
    tenant_id: 'acme',
    sub: 'ann',
    sid: crypto.randomUUID(),
    scope,
    ...claims,
  })
    .setProtectedHeader({ alg: 'ES256' })
    .setIssuedAt()
    .setExpirationTime('1h')
    .sign(privateKey)
  return ({ url }) => {
    const own = caller(url, token)
    const call = (tool, ref, key) => own.call(tool, { ref }, key && { 'idempotency-key': key })
    return { ...own, call, token, client: new Client({ url, token }) }
  }
}

/** Where the effects land. `hold(ref)` keeps the next answer for a `ref` back, until it is released. */
export async function bank() {
  const effects = []
  const held = new Map()
  const BANK_URL = await jsonServer(async (_body, { url }) => {
    const ref = url.slice(1)
    const gate = held.get(ref)
    held.delete(ref)
    effects.push(ref)
    gate?.reached.resolve()
    await gate?.released.promise
    return 'done'
  })
  function hold(ref) {
    const gate = { reached: Promise.withResolvers(), released: Promise.withResolvers() }
    held.set(ref, gate)
    return { reached: gate.reached.promise, release: gate.released.resolve }
  }
  return { BANK_URL, effects, hold }
}

export const JOB = { name: 'job', version: '1.0.0' }
export const PATIENTLY = { timeout: 40_000, interval: 100 }
