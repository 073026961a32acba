import { readFileSync } from 'node:fs'

/** Fixes that are taken out in turn, to show that the model finds each: a file, its text, and what stands in for it. */
export const MUTANTS = {
  'a pending request binds its call': [
    'pipeline/stages/claim.ts',
    'examined.asked.length > 0 &&',
    'false &&',
  ],
  "a denial binds the user's agents": [
    'pipeline/steps/approval.ts',
    'session.grant?.parent ?? session.id',
    'session.id',
  ],
  'a new cause asks again': [
    'pipeline/stages/clear.ts',
    'covers(approval, question)',
    'covers(approval, { ...question, causes: [] })',
  ],
  'a replaced request leaves the inbox': [
    'state/ledger/approvals.ts',
    'for (const old of replaces)',
    'for (const old of call ? replaces : [])',
  ],
  'a key knows its call after a deploy': [
    'pipeline/steps/keys.ts',
    'await call.which.isNamed(',
    'false && call.which.isNamed(',
  ],
  'a default that is spelled out is the same call': [
    'pipeline/call/which-call.ts',
    'isData(args) ?',
    'false ?',
  ],
  'a write is on record before it starts': ['state/ledger/claims.ts', 'post(sql, begun.event)', ''],
  'the ledger logs what the worker could not': [
    'pipeline/stages/settle.ts',
    '? undefined : own[0] }',
    '? undefined : undefined }',
  ],
  'a confirmation says whether the log took the event': [
    'pipeline/stages/settle.ts',
    'taken ? undefined : own[0]',
    'undefined',
  ],
  'the ledger keeps an event until it is confirmed': [
    'state/ledger/claims.ts',
    'if (!closing.unconfirmed)',
    '',
  ],
  "a key outlives its write's row": [
    'state/ledger/begun.ts',
    'if (row) keepHeldKey(sql, callId)',
    '',
  ],
  'the charts count the events that are waiting': [
    'state/audit/audit-log.ts',
    'this.#tally()\n    return summarise',
    'return summarise',
  ],
  'a decision is logged with it': ['state/ledger/approvals.ts', 'if (event) post(sql, event)', ''],
  "a rule's escalation goes to whom it names": [
    'pipeline/steps/weigh.ts',
    'approver ?? call.tool.approver',
    'call.tool.approver',
  ],
  'an approval covers only the view that was shown': [
    'state/ledger/protocol.ts',
    'before === now',
    'true',
  ],
  'two operators are two people': ['state/ledger/approvals.ts', 'approvedBy?.length !== 1', 'true'],
  'a session does not confirm its own call': [
    'serve/gateway/approval-routes.ts',
    'if (asked(session, found))',
    'if (false)',
  ],
  'the client waits for a running call': [
    'client/retry.ts',
    'running ? waited >= waitMs : faults >= retries',
    'running ? polls >= retries : faults >= retries',
  ],
  'a count and a sum are kept apart': [
    'state/ledger/spends.ts',
    'refundable ? summed : total - summed',
    'total',
  ],
  'a shadow budget is kept apart': ['state/call-ledger.ts', 'this.#shadow = shadow', ''],
  'a cancelled task gives back what it took': [
    'state/ledger/claims.ts',
    "settleSpends(sql, { callId, effect: 'stopped' })",
    '',
  ],
  'a call gives back what it is told that it took': [
    'state/ledger/spends.ts',
    'tab: { spent }',
    'tab: { spent: [] }',
  ],
  'a key is settled while its write waits to be confirmed': [
    'state/ledger/begun.ts',
    'key ? effect : null',
    'null',
  ],
  'a read licenses only later turns': [
    'state/ledger/history.ts',
    'AND turn IS NOT ?',
    'AND ? IS NOT NULL',
  ],
  'a blind write leaves no receipt': [
    'guards/read-first.ts',
    'call.readAt !== undefined && !unchanged',
    '!unchanged',
  ],
  'a miss in KV gets a second look': [
    'state/receipts.ts',
    'this.#kv && !this.#ledger.listening',
    'this.#kv',
  ],
  'a loop of invalid arguments is seen': [
    'pipeline/steps/guards.ts',
    '!call.tool.guards.some(({ reconsider }) => reconsider)',
    'true',
  ],
  'a write goes by the controls, not their copy': [
    'pipeline/steps/controls.ts',
    'stores.leasedRules.inForce',
    'stores.copiedRules.inForce',
  ],
  'a pause waits out every lease': [
    'serve/gateway/controls.ts',
    'setTimeout(resolve, SETTLE_MS)',
    'setTimeout(resolve, 0)',
  ],
  'a pause stops a call that is under way': [
    'pipeline/stages/claim.ts',
    '(begin || call.reviewed) &&',
    'false &&',
  ],
  'a pause stops a task that is waiting': [
    'pipeline/task-runner.ts',
    ' ?? (await mayBegin(call))',
    '',
  ],
  'a wrapped write is conditional on what was checked': [
    'upstream/proxy.ts',
    'wantsTag && writes && isReliedOn(guard, guards, args)',
    'false',
  ],
  'a write is conditional on what its rules saw': [
    'pipeline/steps/examine.ts',
    'if (tool.versionSeen)',
    'if (false)',
  ],
  'a limit holds for each item': [
    'identity/narrow.ts',
    'placesAt(input, path)',
    'placesAt(input, path).filter(Boolean)',
  ],
  "a guard's refusal is scrubbed": [
    'pipeline/stages/settle.ts',
    'withoutSecrets(outcome.error, secrets)',
    'outcome.error',
  ],
  'a sensitive value is hidden wherever it turns up': [
    'pipeline/call/record.ts',
    ', sources)',
    ', [])',
  ],
  'an old token stays dead when its user signs in again': [
    'identity/revocation.ts',
    'known && issuedAt >= known.issuedAt',
    'known',
  ],
  'a posting lists the whole of its block': [
    'state/audit/postings.ts',
    '(block + 1) * BLOCK,',
    '(block + 1) * BLOCK - 1,',
  ],
  'a log follows its newest events': [
    'state/audit/audit-log.ts',
    'this.#outline.add(events, { backlog })',
    '',
  ],
  'a subtotal lets go of a spend': [
    'state/ledger/lean.ts',
    'total - old.amount, summed = summed - old.amount * old.refundable',
    'total',
  ],
}

/** A history is short, so the stores gather rows in smaller groups, which no caller can tell. */
export const SMALLER = [
  ['state/audit/postings.ts', 'BLOCK = 128', 'BLOCK = 8'],
  ['state/audit/tallies.ts', 'UNTALLIED = 200', 'UNTALLIED = 10'],
  ['state/ledger/begun.ts', 'SPARE_ROWS = 16', 'SPARE_ROWS = 1'],
  ['state/ledger/spends.ts', 'LOOSE = 32', 'LOOSE = 1'],
]

/** A file's source with its edits made. */
export function edited(file, edits) {
  let source = readFileSync(new URL(`../../shared/${file}`, import.meta.url), 'utf8')
  for (const [, text, standIn] of edits.filter(([own]) => own === file)) {
    const parts = source.split(text)
    if (parts.length !== 2) throw new Error(`${file} must hold "${text}" in one place`)
    source = parts.join(standIn)
  }
  return source
}

/** An esbuild plugin that makes the groups smaller, and takes one fix out if it is named. No file is changed. */
export function mutate(name) {
  const edits = name ? [...SMALLER, MUTANTS[name]] : SMALLER
  return {
    name: 'mutate',
    setup(build) {
      for (const [file] of edits)
        build.onLoad({ filter: new RegExp(`/shared/${file}$`) }, () => ({
          contents: edited(file, edits),
          loader: 'ts',
        }))
    },
  }
}
