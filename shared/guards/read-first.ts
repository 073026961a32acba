import { applyFieldRules } from '../contract/field-rules.ts'
import { type Refusal, refused } from '../core/refusal.ts'
import { type Duration, milliseconds } from '../core/time.ts'
import type { Guard, GuardedCall, Success } from './guard.ts'
import { plainPreview } from './plain-preview.ts'
import { type Resource, UNVERSIONED } from './resource.ts'

/** `reads` or `readFirst`, for code that writes the handler too, and must give it a version. */
export interface RecordGuard<Args> extends Guard<Args> {
  record: {
    resource: { versioned: boolean }
    reads: boolean
    changed(args: Args): Refusal | undefined
  }
}

export function isRecordGuard<Args>(guard: Guard<Args>): guard is RecordGuard<Args> {
  return 'record' in guard
}

/** Only the handler knows which version it saw or made: a later look could find someone else's. */
async function leaveReceipt<Id>(
  resource: Resource<Id>,
  id: Id,
  call: GuardedCall<unknown>,
  success: Success,
  readAt?: number,
): Promise<void> {
  const version = resource.versioned ? success.version : UNVERSIONED
  if (version === undefined) throw new Error('The handler must return versioned(result, version)')
  await call.receipts.leave(resource.subject(id), version, resource.windowMs, readAt)
}

/**
 * Marks a tool as reading a whole record, which licenses this session to write it. For a call
 * that returns only a part, let `idOf` return `undefined`.
 */
export function reads<Args, Id>(
  resource: Resource<Id>,
  idOf: (args: Args) => NoInfer<Id> | undefined,
): RecordGuard<Args> {
  return {
    record: { resource, reads: true, changed: () => undefined },
    name: `reads(${resource.name})`,
    uses: ['receipts'],
    provides: [`reads(${resource.name})`],
    subjects(args) {
      const id = idOf(args)
      return id === undefined ? [] : [resource.subject(id)]
    },
    async done(call, success) {
      const id = idOf(call.args)
      if (id !== undefined) await leaveReceipt(resource, id, call, success)
    },
  }
}

/** A preview goes back to the caller, so it may show only what their own read of the record did. */
async function asRead<Id>(
  { load, reader }: Resource<Id>,
  id: Id,
  call: GuardedCall<unknown>,
): Promise<unknown> {
  const found = call.readAt === undefined ? undefined : await load?.(id, call)
  if (!found || refused(found)) return undefined
  const { issues, value } = await reader.output.check(found.result)
  return issues ? undefined : applyFieldRules(reader, call.session, value)
}

export interface ReadFirstOptions {
  /** A window for this tool that is shorter than the resource's. */
  within?: Duration
  /** Lets the call through when there is no such record yet, since creating needs no read. */
  orCreate?: boolean
}

/**
 * Refuses a write unless this session has lately read the record as it now stands.
 *
 * @example guards: [readFirst(order, (args) => args.order_id)]
 */
export function readFirst<Args, Id>(
  resource: Resource<Id>,
  idOf: (args: Args) => NoInfer<Id>,
  { within, orCreate = false }: ReadFirstOptions = {},
): RecordGuard<Args> {
  const { name, readTool } = resource
  const windowMs = within ? milliseconds(within) : resource.windowMs
  if (windowMs > resource.windowMs) {
    throw new RangeError(
      `readFirst(${name}): receipts do not last ${within}. Set it on the resource`,
    )
  }
  return {
    record: { resource, reads: false, changed: (args) => resource.changed(idOf(args)) },
    name: `readFirst(${name})`,
    uses: ['receipts'],
    bindings: resource.bindings,
    provides: resource.versioned ? ['version'] : [],
    requires: [{ tool: readTool, on: `reads(${name})` }],
    subjects: (args) => [resource.subject(idOf(args))],
    version: resource.versioned
      ? (call) => resource.currentVersion(idOf(call.args), call)
      : undefined,
    preview:
      resource.load &&
      (async (call, redact) => {
        const id = idOf(call.args)
        const result = await asRead(resource, id, call)
        return plainPreview(call, { kind: name, id, result }, redact)
      }),

    async check(call) {
      const id = idOf(call.args)
      const current = resource.currentVersion(id, call)
      const receipt = call.receipts.readAt(resource.subject(id), current, windowMs)
      const [version, readAt] = await Promise.all([current, receipt])
      const loaded = await resource.load?.(id, call)
      if (refused(loaded)) return loaded
      const fresh = readAt !== undefined && Date.now() - readAt < windowMs
      if (resource.versioned) {
        // The check runs again after a wait, and what was reviewed was the first version.
        call.version ??= version
        // Whoever makes a record knows what is in it.
        call.readAt =
          version === undefined
            ? Date.now()
            : fresh && call.version === version
              ? readAt
              : undefined
      }
      if (version === undefined) return orCreate ? undefined : resource.missing
      return (resource.versioned ? call.readAt !== undefined : fresh)
        ? undefined
        : resource.changed(id)
    },

    /** A write passes its read on to the version that it made. The window still runs from the read. */
    async done(call, success) {
      const unchanged = success.version !== undefined && success.version === call.version
      if (resource.versioned && call.readAt !== undefined && !unchanged)
        await leaveReceipt(resource, idOf(call.args), call, success, call.readAt)
    },
  }
}
