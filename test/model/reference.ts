// Toolward's rules, written down once more. It imports nothing, and knows nothing of stores or protocols.
//
// `answers(state, call)` gives each way in which a call may end, with the state that follows. The
// handlers' runs that were seen are in `state.runs`, and a call that is allowed takes one of them.

export const WINDOWS = {
  read: 60e3,
  after: 60e3,
  budget: 120e3,
  once: 3600e3,
  approval: 900e3,
  hold: 75e3,
  copy: 10e3,
}

export function start(now) {
  return {
    now,
    version: 1,
    price: 0,
    alert: false,
    locked: false,
    records: { a: 1, b: 1 },
    revoked: [],
    controls: [],
    formerControls: [],
    reads: [],
    spends: [],
    writes: [],
    keys: {},
    requests: [],
    tasks: [],
    past: [],
    streak: null,
    runs: [],
  }
}

/** Which call this is. The way, the version, the key, the context and `task` are no part of it. */
export function meaning({ tool, id, amount, to, shape }) {
  return tool.reader ? `${tool.name} ${id}` : `${tool.name} ${id} ${amount} ${to} ${shape}`
}

const isWrite = ({ tool }) => tool.risk !== 'read'
const enforced = ({ tool }) => tool.guards.filter(({ shadow }) => !shadow)
const has = (call, kind) => enforced(call).some((guard) => guard.kind === kind)
/** Whether a rule looks at the record, and lets only an odd revision be written. */
const isRuled = (call) => call.tool.versioned && has(call, 'odd')
/** Only `readFirst`, in any mode, says which record an upstream's write is to be conditional on. */
const isHeldToRule = (call) =>
  isRuled(call) && (!call.tool.wrapped || call.tool.guards.some(({ kind }) => kind === 'readFirst'))
const owner = ({ who }, scope) => ({ session: who.session, user: who.user, tenant: 'all' })[scope]
const keyOf = (call) =>
  call.key && (isWrite(call) || call.asTask)
    ? `${call.who.user} ${call.tool.name} ${call.key}`
    : undefined

/** Where an issuer has no sessions the user stands in for one, and it is a sign-in that ends. */
function isRevoked(state, { session, family, signIn }) {
  return [session, family, signIn].some((name) => state.revoked.includes(name))
}

export function isEnded(state, who) {
  return isRevoked(state, who) || state.now >= who.expires
}

// Controls

/** `tools` is a list of the tenant's own, which leaves out the second tool. */
function bars(controls, { who, tool }) {
  const own = ['tenant', `user ${who.user}`, `tool ${tool.name}`, `everywhere ${tool.name}`]
  return controls.some((one) => own.includes(one) || (one === 'tools' && tool.name === 'second'))
}

/** Each set of controls that a read or a listing may still go by. The tenant's and the deployment's lag apart. */
export function copiesOf({ controls, formerControls, now }) {
  const recent = formerControls.filter(({ until }) => now < until + WINDOWS.copy)
  const all = [controls, ...recent.map((former) => former.controls)]
  const part = (list, shared) => list.filter((one) => one.startsWith('everywhere') === shared)
  return all.flatMap((own) => all.map((other) => [...part(own, false), ...part(other, true)]))
}

export function setControl(state, control, on) {
  state.formerControls.push({ controls: state.controls, until: state.now })
  state.controls = [...state.controls.filter((one) => one !== control), ...(on ? [control] : [])]
}

// Guards

/** What a session has been told in turns before this call's. */
function readsBefore(state, { who, turn }) {
  return state.reads.filter((read) => read.session === who.session && read.turn !== turn)
}

/** The newest read that licenses a write. */
function licence(state, call) {
  return readsBefore(state, call)
    .filter(
      ({ id, version }) =>
        id === call.id && (!call.tool.versioned || version === state.records[id]),
    )
    .filter(({ at }) => state.now - at < WINDOWS.read)
    .sort((a, b) => b.at - a.at)[0]
}

function spendOf(call, { kind, scope, limit }) {
  const budget = `${kind} ${scope} ${owner(call, scope)}`
  if (kind === 'sum')
    return { budget, limit, amount: call.amount, window: WINDOWS.budget, refunded: true }
  if (kind === 'count') return { budget, limit, amount: 1, window: WINDOWS.budget, refunded: false }
  if (kind !== 'once') return undefined
  return {
    budget: `${budget} ${call.tool.name} ${call.id}`,
    limit: 1,
    amount: 1,
    window: WINDOWS.once,
    refunded: true,
  }
}

const spendsOf = (call) => enforced(call).flatMap((guard) => spendOf(call, guard) ?? [])

function fits(state, { budget, limit, amount }, held = []) {
  const live = [...state.spends.filter(({ until }) => until > state.now), ...held]
  return (
    live.reduce((sum, spend) => sum + (spend.budget === budget ? spend.amount : 0), amount) <= limit
  )
}

/** Each gives a refusal's code, a cause for a person to look, or nothing. */
const GUARDS = {
  readFirst: (state, call) => !licence(state, call) && { code: 'read_required' },
  after: (state, call) =>
    !readsBefore(state, call).some(
      ({ id, at, passedOn }) => !passedOn && id === call.id && state.now - at < WINDOWS.after,
    ) && { code: 'step_required' },
  seen(state, call, { escalate }) {
    const seen =
      call.to === 'ann' ? readsBefore(state, call).some(({ passedOn }) => !passedOn) : call.said
    return !seen && (escalate ? { cause: 'seen' } : { code: 'unseen_value' })
  },
  large: (_state, call, { approver }) => call.amount >= 3 && { cause: 'large', approver },
  odd: (state, call) =>
    isRuled(call) && !call.unheld && state.records[call.id] % 2 === 0 && { code: 'rule_failed' },
  alert: (state) =>
    state.alert && { cause: 'alert', approver: state.locked ? 'operator' : undefined },
  lock: (state) => state.locked && { code: 'rule_failed' },
  history: (state, { who, tool }) =>
    state.writes.some((write) => write.session === who.session && write.tool === tool.name) && {
      code: 'rule_failed',
    },
  sum: (state, call, guard) => !fits(state, spendOf(call, guard)) && { code: 'budget_exceeded' },
  count: (state, call, guard) => !fits(state, spendOf(call, guard)) && { code: 'budget_exceeded' },
  once: (state, call, guard) => !fits(state, spendOf(call, guard)) && { code: 'rule_failed' },
  repeats: () => false,
}

// Endings

function then(state, outcome, change = () => {}) {
  const next = structuredClone(state)
  change(next)
  return { outcome, state: next }
}

/** What is taken before a handler starts. `mark` names it, so that it can be given back. */
function take(state, call, approval, mark) {
  for (const spend of new Map(spendsOf(call).map((one) => [one.budget, one])).values())
    state.spends.push({ ...spend, mark, until: state.now + spend.window })
  if (isWrite(call)) state.writes.push({ mark, session: call.who.session, tool: call.tool.name })
  if (approval) state.requests.find(({ mark }) => mark === approval.mark).status = 'used'
  if (keyOf(call)) {
    const { version } = state
    state.keys[keyOf(call)] = {
      mark,
      version,
      meaning: meaning(call),
      staff: call.who.staff,
      until: state.now + WINDOWS.hold,
    }
  }
}

/** A count stays spent once a handler has started. */
function giveBack(state, { mark, approval }, started) {
  state.spends = state.spends.filter((spend) => spend.mark !== mark || (started && !spend.refunded))
  state.writes = state.writes.filter((write) => write.mark !== mark)
  for (const [name, key] of Object.entries(state.keys))
    if (key.mark === mark) delete state.keys[name]
  if (approval && !started)
    state.requests.find(({ mark }) => mark === approval.mark).status = 'approved'
}

const HANDLER_CODES = {
  declines: 'rule_failed',
  conflicts: 'read_required',
  throws: 'tool_failed',
  garbles: 'invalid_output',
}

/** One ending for each run that was seen and could be this call's. With none, a call that was allowed did not run. */
function handle(state, call, claim) {
  const mine = (run) => run.meaning === meaning(call) && run.session === call.who.session
  return state.runs.flatMap((run, index) => {
    const { did, serial } = run
    if (
      !mine(run) ||
      (did !== 'conflicts' && run.saw !== undefined && run.saw !== state.records[call.id])
    )
      return []
    if (isHeldToRule(call) && did !== 'conflicts' && run.saw % 2 === 0) return []
    const outcome = call.cutOff
      ? 'no answer'
      : (HANDLER_CODES[did] ?? result(serial, call.tool, call.who.staff))
    return then(state, outcome, (next) => {
      next.runs.splice(index, 1)
      const declined = did === 'declines' || did === 'conflicts'
      if (isWrite(call) && !declined) next.records[call.id]++
      if (call.cutOff) return
      if (declined) return giveBack(next, claim, true)
      const key = Object.values(next.keys).find(({ mark }) => mark === claim.mark)
      if (key) Object.assign(key, { did, serial })
      const read = { session: call.who.session, id: call.id, version: next.records[call.id] }
      if (did !== 'works') return
      if (call.tool.reader) next.reads.push({ ...read, at: next.now, turn: call.turn })
      else if (claim.readAt !== undefined)
        next.reads.push({ ...read, at: claim.readAt, passedOn: true })
    })
  })
}

function result(serial, tool, staff) {
  return `ok ${serial} ${tool.masks && !staff ? 'masked' : 'whole'}`
}

function proceed(state, call, approval) {
  const exact = isWrite(call) || call.asTask || approval
  if (exact && (call.overtaken || bars(state.controls, call))) return [then(state, 'forbidden')]
  const checks = call.tool.versioned && call.tool.guards.some(({ kind }) => kind === 'readFirst')
  const claim = { mark: call.mark, approval, readAt: checks ? licence(state, call)?.at : undefined }
  const taken = then(state, 'task', (next) => take(next, call, approval, claim.mark))
  if (!call.asTask) return handle(taken.state, call, claim)
  taken.state.tasks.push({ call, claim, version: state.version })
  if (keyOf(call)) taken.state.keys[keyOf(call)].task = true
  return [taken]
}

function retry(state, call, key) {
  if (key.meaning !== meaning(call)) return ['idempotency_conflict']
  // An upgrade runs one way, so a key from before a deploy may not know its call in the new words.
  const maybe = key.version < call.version ? ['idempotency_conflict'] : []
  if (call.asTask && (key.task || ['works', 'garbles'].includes(key.did))) return ['task', ...maybe]
  if (key.did === 'works')
    return [result(key.serial, call.tool, key.staff && call.who.staff), ...maybe]
  if (key.did === 'garbles') return ['invalid_output', ...maybe]
  return [
    !key.did && (key.task || state.now < key.until) ? 'in_progress' : 'outcome_unknown',
    ...maybe,
  ]
}

// People

export const isLive = (state, { status, until }) => status !== 'used' && state.now < until

const RANKS = ['user', 'operator', 'two operators']
const rankOf = (approvers) => Math.max(0, ...approvers.map((one) => RANKS.indexOf(one)))

/** Gives the refusal's code, or records the word. An agent is a traded token, whatever its holder may do. */
export function say(state, request, who, yes) {
  if (isEnded(state, who)) return 'unauthenticated'
  if (who.limited) return 'forbidden'
  if (!who.operates && (request.approver !== 'user' || request.user !== who.user))
    return 'not_found'
  if (request.session === who.session) return 'forbidden'
  if (yes) request.approvedBy = [...new Set([...request.approvedBy, who.user])]
  const isEnough = request.approver !== 'two operators' || request.approvedBy.length === 2
  request.status = yes ? (isEnough ? 'approved' : 'pending') : 'denied'
  return request.status
}

function review(state, call, found) {
  const { who, tool } = call
  const raised = tool.asks ? [...found, { cause: 'tool' }] : found
  const present = raised.map(({ cause }) => cause)
  const wanted = raised.map(({ approver }) => approver ?? tool.approver)
  const about = state.requests.filter(
    (request) =>
      isLive(state, request) && request.family === who.family && request.meaning === meaning(call),
  )
  const binding = about.filter(
    ({ status, session }) => status === 'pending' || session === who.session,
  )
  const shows = (request, causes, approvers) =>
    rankOf([request.approver]) >= rankOf(approvers) &&
    request.session === who.session &&
    request.price === state.price &&
    causes.every((cause) => request.causes.includes(cause))
  const yes = binding.find(
    (request) => request.status === 'approved' && shows(request, present, wanted),
  )
  if (yes) return proceed(state, call, yes)

  const verdict = binding.length === 0 && tool.risk === 'high' ? call.verdict : 'allow'
  if (verdict === 'deny') return [then(state, 'preflight_denied')]
  const causes = [
    ...new Set([
      ...present,
      ...binding.flatMap(({ causes }) => causes),
      ...(verdict === 'allow' ? [] : ['model']),
    ]),
  ].sort()
  if (causes.length === 0) return proceed(state, call)
  const approvers = [
    ...wanted,
    ...binding.map(({ approver }) => approver),
    ...(verdict === 'allow' ? [] : [tool.approver]),
  ]
  return [
    then(state, 'approval_required', (next) => {
      if (binding.some((request) => shows(request, causes, approvers))) return
      const replaced = binding
        .filter(({ session }) => session === who.session)
        .map(({ mark }) => mark)
      next.requests = next.requests.filter(({ mark }) => !replaced.includes(mark))
      const { user, session, family } = who
      const until = state.now + WINDOWS.approval
      next.requests.push({
        mark: call.mark,
        status: 'pending',
        approver: RANKS[rankOf(approvers)],
        approvedBy: [],
        user,
        session,
        family,
        meaning: meaning(call),
        price: state.price,
        causes,
        until,
      })
    }),
  ]
}

function isDenied(state, call) {
  return state.requests.some(
    (request) =>
      request.status === 'denied' &&
      isLive(state, request) &&
      request.family === call.who.family &&
      request.meaning === meaning(call),
  )
}

// A call

/** What a call may also be told while others are in flight, since each holds its share until it ends. */
function contention(state, call, rivals) {
  const held = rivals.flatMap(spendsOf)
  const crowded = enforced(call).filter(
    (guard) => spendOf(call, guard) && !fits(state, spendOf(call, guard), held),
  )
  const some = (test) => rivals.some(test)
  return [
    ...crowded.map(({ kind }) => (kind === 'once' ? 'rule_failed' : 'budget_exceeded')),
    ...(keyOf(call) && some((rival) => keyOf(rival) === keyOf(call))
      ? ['in_progress', 'idempotency_conflict']
      : []),
    ...(has(call, 'readFirst') &&
    call.tool.versioned &&
    some((rival) => isWrite(rival) && rival.id === call.id)
      ? ['read_required']
      : []),
    ...(isRuled(call) && some((rival) => isWrite(rival) && rival.id === call.id)
      ? ['rule_failed']
      : []),
    ...(has(call, 'history') && some((rival) => isWrite(rival) && rival.tool === call.tool)
      ? ['rule_failed']
      : []),
    ...(some((rival) => meaning(rival) === meaning(call)) ? ['approval_spent', 'unavailable'] : []),
  ]
}

const LOOPS = ['invalid_arguments', 'read_required', 'step_required', 'unseen_value', 'rule_failed']

/** `repeats` must stop the fourth like failure in a row. It may stop a call only after three like it, and none whose cause has gone. */
function withLoops(state, call, endings, passes, rivals) {
  const name = `${call.who.session} ${meaning(call)}`
  const exactly = `${name} ${call.wording}`
  const like = state.past.filter((past) => past.name === name && (past.passed || !passes))
  const count = like.length + rivals.filter((rival) => meaning(rival) === meaning(call)).length
  const stuck = rivals.length === 0 && state.streak?.exactly === exactly && state.streak.count >= 3
  for (const { outcome, state: next } of endings) {
    next.past.push({ name, passed: passes })
    const count =
      state.streak?.exactly === exactly && state.streak.outcome === outcome
        ? state.streak.count + 1
        : 1
    next.streak =
      LOOPS.includes(outcome) && rivals.length === 0 && !call.cutOff
        ? { exactly, outcome, count }
        : null
  }
  if (!has(call, 'repeats') || count < 3) return endings
  const others = stuck ? endings.filter(({ outcome }) => outcome !== state.streak.outcome) : endings
  return [...others, then(state, 'repeated_call')]
}

function decide(state, call, rivals) {
  const only = (...codes) => codes.map((code) => then(state, code))
  if (isEnded(state, call.who)) return only('unauthenticated')
  if (call.declined) return only('approval_denied')
  const barred = (isWrite(call) ? [state.controls] : copiesOf(state)).map((one) => bars(one, call))
  return [
    ...(barred.includes(true) ? only('forbidden') : []),
    ...(barred.includes(false) ? admitted(state, call, rivals) : []),
  ]
}

function admitted(state, call, rivals) {
  const only = (...codes) => codes.map((code) => then(state, code))
  if (call.invalid) return withLoops(state, call, only('invalid_arguments'), false, rivals)
  if (call.who.limited && !call.tool.reader && call.shape !== 'plain') return only('forbidden')

  const crowding = withLoops(
    state,
    call,
    only(...contention(state, call, rivals)),
    true,
    rivals,
  ).filter(() => rivals.length > 0)
  const key = state.keys[keyOf(call)]
  if (key) return [...only(...retry(state, call, key)), ...crowding]
  if (isDenied(state, call)) {
    const told = withLoops(state, call, only('approval_denied'), false, rivals)
    return [...told.filter(({ outcome }) => outcome !== 'repeated_call'), ...crowding]
  }

  const findings = enforced(call).map((guard) => GUARDS[guard.kind](state, call, guard) || {})
  const codes = [...new Set(findings.flatMap(({ code }) => code ?? []))]
  const endings =
    codes.length > 0
      ? only(...codes)
      : review(
          state,
          call,
          findings.filter(({ cause }) => cause),
        )
  return [...withLoops(state, call, endings, codes.length === 0, rivals), ...crowding]
}

/** Parallel calls may reach their handlers in another order than their claims, and so find the record at another version. */
export function answers(state, call, rivals = []) {
  const changes = rivals.filter((rival) => isWrite(rival) && rival.id === call.id).length
  const at = (from, shift) => ({
    ...from,
    records: { ...from.records, [call.id]: from.records[call.id] + shift },
  })
  // A write that is not conditional may find another version than its rule saw.
  const unheld = changes > 0 && !isHeldToRule(call)
  const shifts = Array.from({ length: 2 * changes + 1 }, (_, index) => index - changes)
  return shifts.flatMap((shift) =>
    decide(at(state, shift), { ...call, unheld }, rivals)
      .filter((ending) => shift === 0 || ending.state.runs.length < state.runs.length)
      .map((ending) => ({ ...ending, state: at(ending.state, -shift) })),
  )
}

/** A waiting task is run, or cancelled first. */
export function work(state, task, cancelled) {
  const { state: next } = then({
    ...state,
    streak: null,
    tasks: state.tasks.filter((other) => other !== task),
  })
  const { call, claim, version } = task
  const stopped = cancelled || isRevoked(next, call.who) || bars(next.controls, call)
  if (!stopped && version === next.version) return handle(next, call, claim)
  return [then(next, 'never started', (after) => giveBack(after, claim, false))]
}
