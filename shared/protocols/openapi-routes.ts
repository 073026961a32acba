import type { JsonSchema } from '../contract/arguments/json-schema.ts'
import { APPROVERS } from '../core/approver.ts'
import { STATUS } from '../core/refusal.ts'
import { PAUSABLE } from '../state/controls/rules.ts'
import { FORMAT_NAMES } from './formats.ts'

export const TEXT = { type: 'string' }
const ANY_OBJECT = { type: 'object' }
const FLAG = { type: 'boolean' }
const FORMAT = { ...TEXT, enum: FORMAT_NAMES }

export function ref(name: string): { $ref: string } {
  return { $ref: `#/components/schemas/${name}` }
}

export function object(required: object, optional: object = {}): JsonSchema {
  return {
    type: 'object',
    properties: { ...required, ...optional },
    required: Object.keys(required),
  }
}

function list(items: JsonSchema): JsonSchema {
  return { type: 'array', items }
}

function query(name: string, schema: JsonSchema = TEXT): object {
  return { name, in: 'query', schema }
}

export function operation(
  operationId: string,
  description: string,
  reply: JsonSchema,
  body?: JsonSchema,
): object {
  const json = (schema: JsonSchema): object => ({ 'application/json': { schema } })
  return {
    operationId,
    description,
    tags: ['Gateway'],
    requestBody: body && { required: true, content: json(body) },
    responses: {
      200: { description: 'Done', content: json(reply) },
      default: { description: 'Refused', content: json(ref('Refusal')) },
    },
  }
}

export const IDEMPOTENCY_KEY = { name: 'Idempotency-Key', in: 'header', schema: TEXT }
export const TURN = { name: 'Toolward-Turn', in: 'header', schema: TEXT }

const ID = { name: 'id', in: 'path', required: true, schema: TEXT }
const AGENT_TOKEN = object({ token: TEXT, session: TEXT, expiresAt: TEXT, tools: list(TEXT) })
const SECONDS = { type: 'integer', minimum: 1, maximum: 3600 }
const CURSOR = { type: ['string', 'null'] }
const PAUSING = object(
  { what: { ...TEXT, enum: PAUSABLE }, name: TEXT },
  { tenant: TEXT, note: TEXT },
)
const CONTROLS = {
  tenant: TEXT,
  operator: FLAG,
  pauses: list(ANY_OBJECT),
  tools: { type: ['object', 'null'] },
  copied: FLAG,
  configured: list(TEXT),
  everywhere: list(TEXT),
  available: list(TEXT),
}
const CHANGED = object({ ...CONTROLS, changed: FLAG })

export const COMMON_SCHEMAS = {
  Task: object(
    {
      id: TEXT,
      tool: TEXT,
      status: { ...TEXT, enum: ['working', 'completed', 'failed', 'cancelled'] },
      progress: { type: ['string', 'null'] },
    },
    { reply: ANY_OBJECT },
  ),
  Context: {
    ...list(ANY_OBJECT),
    description: "The messages so far, in any SDK's format.",
    examples: [[]],
  },
  Refusal: object({
    ok: { const: false },
    callId: TEXT,
    error: object(
      { code: { ...TEXT, enum: Object.keys(STATUS) }, message: TEXT, retryable: FLAG },
      {
        issues: list(object({ path: TEXT, message: TEXT })),
        remedy: object({ tool: TEXT, arguments: ANY_OBJECT }),
        rules: list(TEXT),
        retryAfter: { type: 'integer' },
        approval: object(
          { id: TEXT, expiresAt: TEXT },
          { url: TEXT, approver: { ...TEXT, enum: APPROVERS } },
        ),
      },
    ),
  }),
}

export const FIXED_PATHS = {
  '/v1/tools': {
    get: {
      ...operation(
        'listTools',
        "This caller's tools.",
        object({ tools: list(ANY_OBJECT) }, { cursor: { type: ['string', 'null'] } }),
      ),
      parameters: [
        query('format', FORMAT),
        query('q', TEXT),
        query('limit', { type: 'integer', minimum: 1, maximum: 1000 }),
        query('cursor', TEXT),
      ],
    },
  },
  '/v1/calls': {
    post: {
      ...operation(
        'runCalls',
        "Runs a model's calls, in its provider's own format.",
        object({ results: list(ANY_OBJECT) }, { unsettled: ANY_OBJECT }),
        object(
          { format: FORMAT, calls: { anyOf: [list(ANY_OBJECT), ANY_OBJECT] } },
          { context: ref('Context'), waits: FLAG },
        ),
      ),
      parameters: [IDEMPOTENCY_KEY, TURN],
    },
  },
  '/v1/session': {
    post: operation(
      'startSession',
      'Trades this token for a narrower one.',
      AGENT_TOKEN,
      object(
        {},
        {
          tools: list(TEXT),
          arguments: ANY_OBJECT,
          task: TEXT,
          conversation: TEXT,
          seconds: SECONDS,
        },
      ),
    ),
  },
  '/v1/session/refresh': {
    post: operation(
      'refreshSession',
      'Renews an agent token.',
      AGENT_TOKEN,
      object({}, { token: TEXT, seconds: SECONDS }),
    ),
  },
  '/v1/session/revoke': {
    post: operation('revokeSession', 'Ends the calling session.', object({ ok: FLAG })),
  },
  '/v1/tasks/{id}': {
    parameters: [ID],
    get: operation('getTask', "One of this session's tasks.", object({ task: ref('Task') })),
  },
  '/v1/tasks/{id}/cancel': {
    parameters: [ID],
    post: operation('cancelTask', 'Asks a task to stop.', object({ task: ref('Task') })),
  },
  '/v1/views/{hash}': {
    parameters: [{ ...ID, name: 'hash' }],
    get: operation('getViewPackage', "A view's package, by its content hash.", ANY_OBJECT),
  },
  '/v1/approvals': {
    get: {
      ...operation(
        'listApprovals',
        "Pending approvals, oldest first: the tenant's with approvals:decide, or one's own with approvals:confirm.",
        object({ approvals: list(ANY_OBJECT), cursor: CURSOR }),
      ),
      parameters: [query('cursor')],
    },
  },
  '/v1/approvals/{id}': {
    parameters: [ID],
    get: {
      ...operation(
        'getApproval',
        'For the session that asked, and for those who may decide. `wait` holds the answer for that many seconds while it is pending.',
        object({ approval: ANY_OBJECT }),
      ),
      parameters: [query('wait', { type: 'integer', minimum: 0, maximum: 50 })],
    },
    post: operation(
      'decideApproval',
      'Needs approvals:decide or approvals:confirm, in another session than the one that asked.',
      object({ approval: ANY_OBJECT }),
      object({ decision: { ...TEXT, enum: ['approve', 'deny'] } }, { note: TEXT }),
    ),
  },
  '/v1/controls': {
    get: {
      ...operation(
        'getControls',
        "A tenant's pauses and tools. Needs controls:manage.",
        object(CONTROLS),
      ),
      parameters: [query('tenant')],
    },
  },
  '/v1/controls/tenants': {
    get: {
      ...operation(
        'listControlledTenants',
        "The tenants that have anything set. Needs controls:manage, in the operator's tenant.",
        object({ tenants: list(ANY_OBJECT), cursor: CURSOR }),
      ),
      parameters: [query('cursor')],
    },
  },
  '/v1/controls/pause': {
    post: operation(
      'pause',
      'Stops the calls of a tool, a user or a tenant. Needs controls:manage.',
      CHANGED,
      PAUSING,
    ),
  },
  '/v1/controls/resume': {
    post: operation('resume', 'Lifts a pause. Needs controls:manage.', CHANGED, PAUSING),
  },
  '/v1/controls/tools': {
    post: operation(
      'setTenantTools',
      "Sets a tenant's tools, or with null goes back to TENANT_TOOLS. Needs controls:manage, in the operator's tenant.",
      CHANGED,
      object({ tenant: TEXT, tools: { type: ['array', 'null'], items: TEXT } }, { note: TEXT }),
    ),
  },
  '/v1/audit': {
    get: {
      ...operation(
        'listEvents',
        "The tenant's events, newest first. Needs audit:read.",
        object({ events: list(ANY_OBJECT), cursor: CURSOR }),
      ),
      parameters: [
        'tool',
        'code',
        'outcome',
        'session',
        'guard',
        'since',
        'limit',
        'cursor',
        'after',
      ].map((name) => query(name)),
    },
  },
  '/v1/alerts': {
    get: operation(
      'listAlerts',
      "The tenant's last 100 alerts. Needs audit:read.",
      object({ alerts: list(ANY_OBJECT) }),
    ),
  },
  '/v1/audit/verify': {
    get: operation(
      'verifyEvents',
      "Checks the log's hash chain. Needs audit:read.",
      object(
        { ok: FLAG, events: { type: 'integer' }, head: TEXT },
        { position: { type: 'integer' } },
      ),
    ),
  },
}
