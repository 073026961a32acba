import { distinct, explain } from './orders.ts'
import {
  answers,
  copiesOf,
  isEnded,
  isLive,
  meaning,
  say,
  setControl,
  start,
  WINDOWS,
  work,
} from './reference.ts'
import { CAUSES, meaningOf, PLANTED } from './tools.ts'
import { clientOf, outcomeOf, post, send, TRAITS, URL, written } from './ways.ts'
import { makeWorld, sign } from './world.ts'

// Plays one history on the real pipeline, and holds each step to the reference model.

/** So far ahead that no alarm rings but when a history rings it. */
const EPOCH = Date.parse('2036-01-01T00:00:00Z')
const KEYS = { k: 'k', long: 'k'.repeat(255) }

function hold(holds, invariant, evidence) {
  if (!holds) throw new Error(`${invariant}: ${JSON.stringify(evidence)}`)
}

const firstText = ({ messages }) => messages[1].updateComponents.components[1].text

/** Loses the first reply: once it has come, or as soon as a write's handler starts, which then outlasts the client's retries. */
function lossy(world, early) {
  const [started, released] = [Promise.withResolvers(), Promise.withResolvers()]
  let tries = 0
  let first
  if (early) world.slowly = () => started.resolve() ?? released.promise
  async function fetch(url, init) {
    if (init.method !== 'POST') return world.fetch(url, init)
    if (++tries === 6) await (released.resolve() ?? first)
    if (tries > 1) return world.fetch(url, init)
    first = world.fetch(url, init)
    await Promise.race([first, started.promise])
    throw new TypeError('fetch failed')
  }
  return { fetch, finish: () => released.resolve() ?? first }
}

export async function play(history, { tally, printed, setClock }) {
  const { versioned, intents, steps } = history
  const wrapped = versioned && history.routed
  const tools = [
    ...history.tools.map((tool, index) => ({
      ...tool,
      versioned,
      wrapped: wrapped && !tool.tasks,
      name: ['first', 'second'][index],
    })),
    { name: 'read', reader: true, risk: 'read', guards: [], versioned, wrapped },
  ]
  const toolNamed = (wanted) => tools.find(({ name }) => name === wanted)
  // It never runs backwards, as the object of the deployment's controls outlives a history.
  const began = Math.max(EPOCH, Math.ceil(Date.now() / 1000 + 60) * 1000)
  setClock(began)
  const world = await makeWorld(tools, history)
  // After one filtered page, a log follows its newest events in memory.
  await world.log().page({ limit: 1, outcome: 'ok' })
  const signIn = async (user, session, claims) => ({
    user,
    session,
    family: session,
    staff: !!claims?.roles,
    expires: Number.MAX_SAFE_INTEGER,
    token: await sign({
      tenant_id: world.tenant,
      sub: user,
      sid: session,
      scope: 'use',
      ...claims,
    }),
  })
  /** As with an issuer that has no sessions, whose user stands in for one. */
  async function signInAgain() {
    const iat = Math.floor(Date.now() / 1000)
    return { ...(await signIn('two', 'two', { iat })), signIn: iat }
  }
  const people = {
    own: await signIn('one', 'own', { scope: 'use approvals:confirm' }),
    staff: await signIn('one', 'staff', { roles: ['staff'] }),
    other: await signInAgain(),
  }
  people.agent = people.own
  people.former = people.other
  const deciding = async (user) => ({
    ...(await signIn(user, user, { scope: 'approvals:decide' })),
    operates: true,
  })
  const deciders = {
    lead: await deciding('lead'),
    deputy: await deciding('deputy'),
    phone: await signIn('one', 'phone', { scope: 'approvals:confirm' }),
    stranger: await signIn('two', 'stranger', { scope: 'approvals:confirm' }),
  }
  const [lead, phone] = [deciders.lead, deciders.phone].map((who) =>
    clientOf({ ...who, fetch: world.fetch }),
  )
  const operator = clientOf({
    ...(await signIn('chief', 'chief', { tenant_id: 'operator', scope: 'controls:manage' })),
    fetch: world.fetchElsewhere,
  })
  const as = ({ token }) => ({ token, fetch: world.fetch })

  let states = [{ ...start(began), alert: history.alert }]
  let marks = 0
  const decisions = []
  const change = (edit) => {
    for (const state of states) edit(Object.assign(state, { streak: null }))
  }

  let controlChanges = 0
  async function sendControl(control, on) {
    const [kind, name = world.tenant] = control.split(' ')
    const shared = kind === 'everywhere'
    const pausing = { what: shared ? 'tool' : kind, name, tenant: shared ? '*' : world.tenant }
    const { changed } = await (kind === 'tools'
      ? operator.setTools(world.tenant, on ? ['first', 'read'] : null)
      : operator[on ? 'pause' : 'resume'](pausing))
    if (changed && !shared) controlChanges++
    tally(on ? 'paused' : 'resumed')
  }

  /** The change has taken time, and an object that owes KV a copy sends it at its alarm. */
  async function noteControl(control, on) {
    await world.ring('controls:')
    change((state) => setControl(Object.assign(state, { now: Date.now() }), control, on))
  }

  async function flip(control, on) {
    await sendControl(control, on)
    await noteControl(control, on)
  }

  /** What leaves a tool out of a listing would also leave it out of a token, or hide its tasks. */
  const mayBeSet = (test) => copiesOf(states[0]).flat().some(test)

  /** Runs the real thing, and keeps the model's states that explain it, every run of a handler included. */
  async function observe(act, explainIn) {
    const before = world.runs.length
    const seen = await act()
    const runs = world.runs.slice(before)
    const earlier = states.map((state) => ({ ...state, runs }))
    states = distinct(explainIn(earlier, seen).filter((state) => state.runs.length === 0))
    return { seen, runs, earlier }
  }

  async function callOnce(step) {
    const traits = TRAITS[step.way]
    const { token, ...who } = people[step.who]
    const alone = step.calls.length === 1
    const lost =
      traits.retries &&
      (step.fault === 'lost' || step.fault === 'lostEarly') &&
      (alone || traits.ordered)
    const cutOff = step.fault === 'cutOff' && step.way === 'http' && alone
    let overtaken = false
    if (step.overtaken && step.way === 'http' && alone && !cutOff)
      world.overtake = async () => {
        world.overtake = undefined
        overtaken = true
        await sendControl('tenant', true)
      }
    const batchKey = step.way === 'batch' ? KEYS[step.calls[0].key] : undefined
    const calls = step.calls.map((own, index) => {
      const intent = intents[own.intent]
      const tool = tools[own.reads ? 2 : intent.tool]
      const mark = ++marks
      const ownKey = traits.retries ? `own ${mark}` : batchKey && `${batchKey} ${index}`
      const version = own.older || tool.reader ? 1 : world.version
      return {
        ...own,
        ...intent,
        who,
        tool,
        mark,
        version,
        said: step.said,
        verdict: step.verdict,
        key: (traits.keys && KEYS[own.key]) || ownKey,
        asTask: !!(own.asTask && tool.tasks && traits.tasks),
        declined: step.fault === 'declined' && step.way === 'mcp',
        wording: JSON.stringify([
          own.invalid,
          own.spelled,
          version,
          step.said,
          step.verdict,
          step.handler,
        ]),
      }
    })
    const shared = batchKey
      ? JSON.stringify([batchKey, calls.map((call) => [call.tool.name, written(call)])])
      : marks
    for (const call of calls) call.turn = traits.together ? shared : call.mark

    const context = [
      {
        role: 'user',
        content: `This is ${PLANTED.chat}. Send it to ${step.said ? 'eve' : 'them'}.`,
      },
    ]
    const link = lost ? lossy(world, step.fault === 'lostEarly' && alone) : world
    Object.assign(world, {
      handler: step.handler,
      verdict: step.verdict,
      logDown: ['logDown', 'unlogged'].includes(step.fault),
      unconfirmed: ['unconfirmed', 'unlogged'].includes(step.fault),
      cutOff,
    })
    const { seen, runs, earlier } = await observe(
      async () => {
        const outcomes = await send(step.way, calls, {
          token,
          fetch: link.fetch,
          context,
          key: batchKey,
        })
        await link.finish?.()
        await world.idle()
        return world.dead ? ['no answer'] : outcomes
      },
      (from, outcomes) => {
        const told = calls.map((call, index) => ({
          ...call,
          outcome: outcomes[index],
          cutOff: world.dead,
          overtaken,
        }))
        const unheard = calls.map((call) => ({ ...call, mark: -call.mark }))
        return explain(lost ? explain(from, unheard, traits.ordered) : from, told, traits.ordered)
      },
    )
    Object.assign(world, {
      dead: false,
      cutOff: false,
      logDown: false,
      unconfirmed: false,
      slowly: undefined,
      overtake: undefined,
    })
    for (const outcome of seen) tally(outcome?.split(/ \d/)[0])
    if (states.length > 0)
      return overtaken && noteControl('tenant', true).then(() => flip('tenant', false))
    const allowed = calls.map((call) => answers(earlier[0], call).map(({ outcome }) => outcome))
    // Whatever the callers were told, could the model have run those handlers?
    const mayRun = explain(earlier, calls, traits.ordered).some((state) => state.runs.length === 0)
    const invariant =
      runs.length > 0 && !mayRun && !lost
        ? 'A handler runs only when allowed'
        : 'A caller is told what the model says'
    hold(false, invariant, { step, seen, allowed, runs, state: earlier[0] })
  }

  async function runTask({ cancel, handler }) {
    const { id, run } = world.launches.shift()
    const { session, tool, input } = world.orders.get(id)
    const owner = tokens.get(world.nameOf(session.id))
    const name = meaningOf(toolNamed(tool), input)
    const isIt = ({ call }) => call.who.session === owner.session && meaning(call) === name
    const cancels = cancel && !isEnded(states[0], owner) && !mayBeSet((one) => one === 'tools')
    world.handler = handler
    const { runs, earlier } = await observe(
      async () => {
        if (cancels) await clientOf(as(owner)).cancelTask(id)
        await run()
      },
      (from) =>
        from
          .flatMap((state) =>
            state.tasks.filter(isIt).flatMap((task) => work(state, task, cancels)),
          )
          .map(({ state }) => state),
    )
    tally(cancels ? 'task cancelled' : 'task run')
    hold(states.length > 0, 'A task runs once, if it still may', {
      name,
      cancels,
      runs,
      state: earlier[0],
    })
  }

  /** The inbox holds the pending requests and no others, each with all of its causes. */
  async function checkInbox() {
    const inbox = await lead.approvals()
    const summary = ({ session, meaning, price, causes, approver, approvedBy }) =>
      `${session} ${meaning} ${price} ${causes} ${approver} ${approvedBy}`
    const summaries = inbox.map(
      ({ session, tool, arguments: args, preview, view, cause, approver, approvedBy = [] }) =>
        summary({
          approver,
          approvedBy,
          session: world.nameOf(session),
          meaning: meaningOf(toolNamed(tool), args),
          price: view ? firstText(view) : preview.split(' ').at(-1),
          causes: Object.keys(CAUSES)
            .filter((kind) => cause.includes(CAUSES[kind]))
            .sort(),
        }),
    )
    const pending = (state) =>
      state.requests.filter((request) => request.status === 'pending' && isLive(state, request))
    const expected = pending(states[0]).map(summary)
    states = states.filter(
      (state) => `${pending(state).map(summary).sort()}` === `${summaries.toSorted()}`,
    )
    hold(states.length > 0, 'The inbox shows each pending request, with every cause', {
      summaries,
      expected,
    })
    const ids = (approvals) => approvals.map(({ id }) => id).join()
    const own = await phone.approvals()
    const theirs = inbox.filter(({ user, approver }) => user === 'one' && approver === 'user')
    hold(ids(own) === ids(theirs), 'A user is shown what is for them, and nothing else', own)
    return inbox
      .map(({ id }, index) => ({
        id,
        name: summaries[index],
        find: (state) => pending(state).find((request) => summary(request) === summaries[index]),
      }))
      .sort((a, b) => (a.name < b.name ? -1 : 1))
  }

  async function wait({ ms }) {
    setClock(Date.now() + ms)
    change((state) => Object.assign(state, { now: Date.now() }))
    if (ms >= WINDOWS.hold) await world.ring()
  }

  const both = (edit) => () => [edit(world), change(edit)]
  const tokens = new Map(Object.values(people).map((who) => [who.session, who]))
  async function converse(nameOf) {
    if (isEnded(states[0], people.own) || mayBeSet(Boolean)) return
    const limits = { 'items[].folder': ['public'], dob: [PLANTED.dob] }
    const session = nameOf()
    const issued = await clientOf(as(people.own)).narrow({
      arguments: { first: limits, second: limits },
      conversation: session,
      seconds: 3600,
    })
    world.names.set(issued.session, session)
    people.agent = {
      ...people.own,
      session,
      token: issued.token,
      limited: true,
      expires: Date.parse(issued.expiresAt),
    }
    tokens.set(session, people.agent)
  }

  const STEPS = {
    async call(wanted) {
      // An SDK offers a model only the tools that are listed.
      const unlisted = TRAITS[wanted.way].lists && mayBeSet(Boolean)
      const step = unlisted ? { ...wanted, way: 'run' } : wanted
      const reads = step.calls.slice(0, 1).map((call) => ({ ...call, reads: true, invalid: false }))
      if (step.readsFirst) await callOnce({ ...step, way: 'http', fault: 'none', calls: reads })
      for (let time = 0; time < step.times; time++) await callOnce(step)
    },
    wait,
    work: (step) => world.launches.length > 0 && runTask(step),
    alert: both((it) => Object.assign(it, { alert: !it.alert })),
    lock: both((it) => Object.assign(it, { locked: !it.locked })),
    price: both((it) => it.price++),
    edit: both((it) => it.records.a++),
    deploy() {
      both((it) => Object.assign(it, { version: 2 }))()
      world.deploy()
    },
    async decide({ which, by, yes, lost }) {
      const inbox = await checkInbox()
      const { id, find } = inbox[which % inbox.length] ?? {}
      const requests = id ? states.map(find) : []
      for (const name of by) {
        if (requests[0]?.status !== 'pending') return
        const who = deciders[name] ?? people[name]
        world.losesDecision = lost
        const told = await clientOf(as(who))
          .decide(id, yes ? 'approve' : 'deny')
          .then(
            ({ status }) => status,
            ({ error }) => error.code,
          )
        world.losesDecision = false
        const [expected] = states.map((state, at) => say(state, requests[at], who, yes))
        hold(told === expected, 'Only those whom a request is for decide it', {
          name,
          told,
          expected,
        })
        change(() => {})
        if (!['pending', 'approved', 'denied'].includes(told)) continue
        decisions.push({ id, status: yes ? 'approved' : 'denied', by: who.user })
        tally(told === 'pending' ? 'half approved' : who.operates ? told : `${told} by its user`)
      }
    },
    control({ control, lifts }) {
      const [standing] = states[0].controls
      return lifts && standing ? flip(standing, false) : flip(control, true)
    },
    narrow: () => converse(() => `agent ${++marks}`),
    async revoke({ who }) {
      if (isEnded(states[0], people[who])) return
      await clientOf(as(people[who])).revoke()
      change((state) => state.revoked.push(people[who].session))
    },
    async rejoin() {
      people.former = people.other
      await clientOf(as(people.former)).revoke()
      change((state) => state.revoked.push(people.former.signIn))
      await wait({ ms: 2000 })
      people.other = await signInAgain()
      tokens.set(people.other.session, people.other)
      await clientOf(as(people.other)).tools()
    },
    /** What goes wrong before any tool is reached, with all that must stay out of the log. */
    async noise() {
      // A new token under the same name must carry all of that conversation's state on.
      if (people.agent?.limited) await converse(() => people.agent.session)
      const body = {
        context: [{ role: 'user', content: PLANTED.chat }],
        version: '1.0.0',
        arguments: { dob: PLANTED.dob },
      }
      const { token } = people.other
      const misnamed = await post(as(people.other), '/v1/tools/frist', body)
      hold(outcomeOf(misnamed) === 'unknown_tool', 'A call is refused only for cause', misnamed)
      const init = {
        method: 'POST',
        headers: { authorization: `Bearer ${token}` },
        body: JSON.stringify(body).slice(0, -1),
      }
      await world.fetch(`${URL}/v1/calls`, init)
    },
  }

  try {
    for (const step of steps) await STEPS[step.do](step)
    while (world.launches.length > 0) await runTask({ handler: 'works' })
  } finally {
    // The next history has a tenant of its own, but the same deployment.
    if (steps.some(({ control }) => control === 'everywhere first'))
      await sendControl('everywhere first', false)
  }
  await checkInbox()
  await wait({ ms: WINDOWS.hold + 5000 })
  await checkRecords(world, { decisions, controlChanges }, printed)
}

/** Each spelling in which a planted value was handed to the toolkit. */
const SPELLINGS = [
  'plum',
  btoa(`me:${PLANTED.secret}`).slice(4, -4),
  PLANTED.dob,
  PLANTED.otherDob,
  PLANTED.chat,
]

const FILTERS = [
  ['tool', 'first'],
  ['outcome', 'refused'],
  ['session', 'own'],
]

async function checkRecords(world, { decisions, controlChanges }, printed) {
  const { events } = JSON.parse(await world.log().page({ limit: 1000 }))
  for (const run of world.runs.filter(({ writes }) => writes)) {
    const own = events.filter(
      ({ callId, outcome }) => callId === run.callId && outcome !== 'shadowed',
    )
    const acted = !['declines', 'conflicts'].includes(run.did)
    const shows = own.every(
      ({ outcome, wrote }) => outcome === 'unknown' || (outcome === 'ok' || !!wrote) === acted,
    )
    hold(own.length === 1 && shows, 'A write that began has exactly one event', { run, own })
  }
  for (const { id, status, by } of decisions) {
    const own = events.filter(
      ({ approval, outcome, user }) => approval === id && outcome === status && user === by,
    )
    hold(own.length === 1, 'A decision has exactly one event', own)
  }
  const controls = events.filter(({ control }) => control)
  hold(controls.length === controlChanges, 'A change of controls has exactly one event', controls)
  for (const [name, value] of FILTERS) {
    const found = JSON.parse(await world.log().page({ limit: 1000, [name]: value })).events
    const expected = events.filter((event) => event[name] === value)
    hold(JSON.stringify(found) === JSON.stringify(expected), 'A filter misses no event', {
      name,
      found,
    })
  }
  const charted = JSON.parse(await world.log().summary({ hours: 24 * 90 })).calls
  const calls = events.filter(
    ({ outcome, tool }) => ['refused', 'unknown'].includes(outcome) || (outcome === 'ok' && tool),
  )
  const counted = charted.reduce((sum, { count }) => sum + count, 0)
  hold(counted === calls.length, 'The charts count each call once', { counted, calls })
  hold((await world.log().verify()).ok, 'The chain verifies', events)

  const results = world.replies
    .filter(({ path, text }) => path === '/mcp' && text)
    .flatMap(({ text }) => JSON.parse(text))
  for (const { result } of results.filter(({ result }) => result?.structuredContent)) {
    const shown = firstText(result._meta['toolward/view'])
    hold(shown === result.structuredContent.phone, 'A view shows what its caller was given', result)
  }

  // An approver is shown the arguments, and an agent's token holds its limits.
  const replies = world.replies.filter(({ path }) => !/^\/v1\/(approvals|session)/.test(path))
  for (const [place, items] of Object.entries({
    events,
    replies,
    history: (await world.ring()).flat(),
    printed: printed.splice(0),
  })) {
    const leak = items.find((item) =>
      SPELLINGS.some((spelling) => JSON.stringify(item).includes(spelling)),
    )
    hold(!leak, `Nothing planted is in the ${place}`, leak)
  }
}
