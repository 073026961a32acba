import type { KVNamespace } from '@cloudflare/workers-types'
import * as v from 'valibot'
import type { GuardLedger } from '../ledger/call-ledger.ts'
import type { Session } from '../session/session.ts'
import { digest } from '../support/json.ts'
import { describeError } from '../support/log.ts'

export type Version = number | string

/** One record of one kind. */
export interface Subject {
  resource: string
  key: string
}

/** What one session has read. */
export interface Receipts {
  /** When this session read the given version, unless it never did or that has expired. */
  readAt(subject: Subject, version: Promise<Version | undefined>): Promise<number | undefined>
  leave(subject: Subject, version: Version, lifetimeMs: number): Promise<void>
}

/** The ledger is consistent, so it keeps one receipt for a record: that of the version last seen. */
export function ledgerReceipts(ledger: GuardLedger): Receipts {
  return {
    async readAt(subject, pending) {
      const [receipt, version] = await Promise.all([ledger.fact(['receipt', subject]), pending])
      return version !== undefined && receipt?.value === String(version) ? receipt.at : undefined
    },
    leave: async (subject, version, lifetimeMs) =>
      ledger.note(['receipt', subject], String(version), lifetimeMs),
  }
}

const MIN_KV_TTL_SECONDS = 60
const Receipt = v.object({ format: v.literal(1), readAt: v.number(), until: v.number() })

/**
 * The version is part of the key, and a write looks up the current version's. So a KV that lags
 * can hide a receipt for a while, but can never show one for a version that was not read.
 */
export function kvReceipts(store: () => KVNamespace, session: Session): Receipts {
  const keyOf = ({ resource, key }: Subject, version: Version): string =>
    digest(session.tenant, session.user, session.id, resource, key, String(version))

  return {
    async readAt(subject, pending) {
      const version = await pending
      if (version === undefined) return undefined
      // KV caches misses too, and 30 s is the shortest that it allows.
      const receipt = await store().get(keyOf(subject, version), { type: 'json', cacheTtl: 30 })
      return v.is(Receipt, receipt) && Date.now() < receipt.until ? receipt.readAt : undefined
    },

    async leave(subject, version, lifetimeMs) {
      const readAt = Date.now()
      const receipt = JSON.stringify({ format: 1, readAt, until: readAt + lifetimeMs })
      const expirationTtl = Math.max(MIN_KV_TTL_SECONDS, Math.ceil(lifetimeMs / 1000))
      try {
        await store().put(keyOf(subject, version), receipt, { expirationTtl })
      } catch (error) {
        // KV takes one write a second for a key, so this very receipt has just been left.
        if (!/\b429\b/.test(describeError(error))) throw error
      }
    },
  }
}
