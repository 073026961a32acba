import { secret, toolWorker, ui, viewKit } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { asText, evaluate } from '../../shared/views/values.ts'
import { mcpClientOf } from '../support/mcp.ts'
import { componentsIn, showing, wordsIn } from '../support/views.ts'
import { clientOf, deploy, sample } from '../support/workerd.ts'

const define = (options, rules) => () => showing({}, { layout: () => [], ...options }, { rules })

it('repeats over lists and maps, and settles conditions before anything is sent', async () => {
  const result = {
    rows: [
      { tags: { a: 'x', 'b/c': 'y' }, on: true },
      { tags: {}, on: false, note: 'unshown' },
    ],
  }
  const layout = ({ rows }) =>
    ui.each(rows, (row, at) =>
      ui.when(
        row.on,
        ui.each(row.tags, (tag, key) => ui.text(ui.concat(at, key, tag, row.tags['b/c']))),
        ui.text('off'),
      ),
    )
  const { view } = await showing(result, { layout }).draw()
  expect(wordsIn(view)).toEqual(['0axy', '0b/cyy', 'off'])
  expect(JSON.stringify(view)).not.toMatch(/unshown|"If"|"Each"/)
})

it.each([
  [({ n }) => ui.money(n, 'EUR', 'de-DE'), '1.234,50\u00a0€'],
  [({ text }) => ui.money(text, 'USD'), '••••'],
  [({ list }) => ui.join(list, '+'), 'a+b'],
  [({ list, text }) => ui.sum(ui.count(list), ui.count(text), ui.number('2')), '9'],
  [({ n, text }) => ui.minus(n, text), ''],
  [({ n }) => ui.times(n, 2), '2469'],
  [
    () => ui.concat(ui.times(1.1, 3), ' ', ui.minus(100.1, 100), ' ', ui.sum(0.1, 0.2)),
    '3.3 0.1 0.3',
  ],
  [() => ui.times(1e-7, 0.5), '5e-8'],
  [() => ui.concat(ui.times(1e308, 10), ui.sum(Number.MAX_SAFE_INTEGER, 2)), ''],
  [() => ui.concat(ui.number('9007199254740993'), ui.number('0x10'), ui.number(' -.5e1 ')), '-5'],
  [() => ui.money(-0.001, 'USD'), '$0.00'],
  [
    ({ n, none }) =>
      ui.choose(
        ui.all(ui.above(n, 1), ui.not(none), ui.some(none, ui.equals(n, 1234.5))),
        'yes',
        'no',
      ),
    'yes',
  ],
  [({ list }) => ui.at(list, 2), 'b'],
  [({ list }) => list, ''],
  [(result) => ui.concat(result.constructor.name, ui.at(result, '__proto__')), ''],
])('works a value out (%#)', async (value, expected) => {
  const result = { n: 1234.5, text: '••••', list: ['a', '', 'b'] }
  expect(await showing(result, { layout: (shown) => ui.text(value(shown)) }).words()).toEqual([
    expected,
  ])
})

it('says neither a thing nor its opposite of a field that is hidden', async () => {
  const layout = ({ cost }, { on }) => [
    ui.when(ui.above(cost, 0), ui.text('Dear'), ui.text('Free')),
    ui.when(
      ui.not(ui.some(ui.equals(cost, 1), ui.all(ui.above(ui.sum(cost, 1), 0)))),
      ui.text('Cheap'),
    ),
    ui.text(ui.choose(ui.equals(cost, 0), 'Free', 'Dear')),
    ui.text(ui.choose(ui.all(ui.not(on), ui.above(cost, 0)), 'Dear', 'Free')),
  ]
  const [text, left] = await showing(
    {},
    { layout, state: () => ({ on: { initial: false } }) },
  ).words()
  expect([text, asText(evaluate(left, { state: { on: false } }))]).toEqual(['', ''])
})

it('takes no part of a result for a binding', async () => {
  const layout = ({ odd }, { pick }) => [ui.text(odd), ui.text(ui.at(odd, pick))]
  const odd = { path: '/state/pick' }
  const { view } = await showing(
    { odd },
    { layout, state: () => ({ pick: { initial: '' } }) },
  ).draw()
  expect(wordsIn(view)).toEqual([
    '',
    { call: 'at', args: { holder: { path: '/data/0' }, key: odd } },
  ])
})

describe('what a caller may not see', () => {
  const output = v.strictObject({ phone: v.string(), note: v.string(), echo: v.string() })
  const fields = {
    phone: { show: ['staff'], otherwise: { keepLast: 4 } },
    note: { show: ['staff'] },
  }
  const setUp = () =>
    showing(
      { phone: '555-010-0123', note: 'Awkward', echo: 'Sent plum-secret' },
      {
        layout: ({ phone, note, echo }) => [ui.text(phone), ui.text(note), ui.text(echo)],
        state: ({ note }) => ({ draft: { initial: '', from: note } }),
      },
      {
        contract: { output, fields, risk: 'write' },
        tool: { bindings: { KEY: secret() } },
        settings: { KEY: 'plum-secret' },
      },
    )

  it('is not in a view or its state, also on a replay after a role is lost', async () => {
    const { draw, as } = setUp()
    const keyed = { 'idempotency-key': 'k' }
    expect(wordsIn((await draw(as({ roles: ['staff'] }), 'inline', keyed)).view)).toEqual([
      '555-010-0123',
      'Awkward',
      'Sent [redacted]',
    ])
    for (const { view } of [await draw(), await draw(undefined, 'inline', keyed)]) {
      expect(wordsIn(view)).toEqual(['••••0123', '', 'Sent [redacted]'])
      expect(JSON.stringify(view)).not.toContain('Awkward')
    }
  })

  it("includes another user's state", async () => {
    const { draw, as } = setUp()
    const keys = [
      await draw(),
      await draw(as({ sid: 'later' })),
      await draw(as({ sub: 'other' })),
    ].map(({ view }) => view.state.key)
    expect([keys[0] === keys[1], keys[0] === keys[2]]).toEqual([true, false])
  })
})

it('gives the model the same result with a view and without', async () => {
  const result = { a: 1 }
  const contract = { output: v.strictObject({ a: v.number() }) }
  const worlds = [
    showing(result, { layout: ({ a }) => ui.text(a) }, { contract }),
    deploy(gateway({ tools: [toolWorker(sample(contract), { run: () => result })] })),
  ]
  const [shown, bare] = await Promise.all(
    worlds.map(async (world) => {
      const { _meta, ...read } = await (await mcpClientOf(world)).callTool({
        name: 'sample',
        arguments: { _version: '1.0.0' },
      })
      const batch = await clientOf(world).run('anthropic', [
        { type: 'tool_use', id: 'c', name: 'sample', input: { _version: '1.0.0' } },
      ])
      return {
        view: _meta['toolward/view'],
        read: [read, batch, Object.keys(await world.call('sample'))],
      }
    }),
  )
  expect([shown.read, wordsIn(shown.view), bare.view]).toEqual([bare.read, ['1'], undefined])
})

describe('links and images', () => {
  const hosts = ['shop.test', '*.cdn.test']
  const layout = ({ url }) => [ui.link('Go', url), ui.image(url, 'A mug')]

  it.each([
    'https://elsewhere.test/a',
    'http://shop.test/a',
    'https://shop.test.elsewhere.test/',
    'https://shop.test@elsewhere.test/',
    'https://someone:word@shop.test/',
    'https://shop.test:8443/',
    'https://notcdn.test/',
    'javascript:alert(1)',
    'data:image/png;base64,AAAA',
    'asset:logo',
    '//shop.test/a',
  ])('to %s become their words, and are logged by path', async (url) => {
    const { words, events } = showing(
      { url },
      { layout, assets: { logo: 'data:image/png;base64,AAAA' } },
      { rules: { hosts } },
    )
    expect(await words()).toEqual(['Go', 'A mug'])
    expect(await events()).toMatchObject([
      { route: 'view shown', issues: [{ path: 'components.1.url' }, { path: 'components.2.url' }] },
    ])
  })

  it.each([
    ['allowed', () => true, ['Go', 'https://shop.test/a', 'https://shop.test/a'], 0],
    [
      'rewritten',
      (url, { kind }) => kind === 'link' || `https://a.cdn.test/?of=${url.pathname}`,
      ['Go', 'https://shop.test/a', 'https://a.cdn.test/?of=/a'],
      0,
    ],
    ['dropped', () => false, ['Go', 'A mug'], 0],
    ['dropped if it says nothing', () => undefined, ['Go', 'A mug'], 0],
    ['never sent to an unlisted host', () => 'https://elsewhere.test', ['Go', 'A mug'], 1],
  ])('are %s by the hook', async (_name, link, expected, logged) => {
    const sample = { url: '' }
    const { words, events } = showing(
      { url: 'https://SHOP.test/a' },
      { layout, sample },
      { rules: { hosts, link } },
    )
    expect([await words(), (await events()).length]).toEqual([expected, logged])
  })
})

it.each([
  ['components', Array(3000).fill('a'), (rows) => ui.each(rows, (row) => ui.text(row))],
  [
    'steps',
    Array(200).fill(''),
    (rows) => ui.each(rows, () => ui.each(rows, (row) => ui.when(row, ui.text(row)))),
  ],
  ['characters', Array(300).fill('a'.repeat(1000)), (rows) => ui.each(rows, (row) => ui.text(row))],
])(
  'a result with too many %s is given whole, without its view, and logged',
  async (_name, rows, layout) => {
    const { draw, events } = showing(rows, { layout })
    const { result, view } = await draw()
    expect([result, view]).toEqual([rows, undefined])
    expect(await events()).toMatchObject([
      {
        code: 'invalid_output',
        issues: [{ message: expect.stringContaining('at most 2000 components') }],
      },
    ])
  },
)

it('sends assets inline or by reference, and refuses any other wish before the call', async () => {
  const assets = { logo: 'data:image/png;base64,AAAA' }
  const world = showing({}, { assets, layout: () => ui.image('asset:logo', 'Logo') })
  const { view } = await world.draw(undefined, 'referenced')
  expect([
    (await world.draw()).view.assets,
    view.assets,
    (await clientOf(world).viewPackage(view.hash)).assets,
  ]).toEqual([assets, undefined, assets])
  expect((await world.draw(undefined, 'yes')).code).toBe('malformed_request')
  expect((await world.as({ scope: 'other' }).send(`/v1/views/${view.hash}`)).code).toBe('not_found')
})

it("a button's arguments are literal where the result gives them, and bound where the state does", async () => {
  const act = sample({ name: 'act', risk: 'high' })
  const layout = ({ id }, { note }) => ui.button('Do', ui.call(act, { id, lines: [{ note }] }))
  const { view } = await showing(
    { id: 7 },
    { layout, state: () => ({ note: { initial: '' } }) },
  ).draw()
  const lines = {
    call: 'list',
    args: { 0: { call: 'record', args: { note: { path: '/state/note' } } } },
  }
  expect([componentsIn(view)[1].action, view.tools]).toEqual([
    { event: { name: 'act', context: { id: 7, lines } } },
    { act: { version: '1.0.0', risk: 'high' } },
  ])
})

describe('a view is refused as it is defined', () => {
  const state = () => ({ note: { initial: '' } })
  const nested = (depth) => (depth === 0 ? ui.divider() : ui.card(nested(depth - 1)))

  it.each([
    [
      { layout: () => ui.divider() },
      { allow: ['text'] },
      'components.1.component: Divider is not allowed in this project',
    ],
    [{}, { allow: ['words'] }, 'no group or component "words"'],
    [{ layout: () => ui.row([], { gap: 1000 }) }, {}, 'components.1.gap'],
    [{ layout: () => ui.frame([], { width: 'url(x)' }) }, {}, 'components.1.width'],
    [{ layout: () => ui.text('a', { html: true }) }, {}, 'components.1.html: Unknown key'],
    [{ layout: () => nested(30) }, {}, 'nest 24 deep'],
    [{ layout: () => Array(501).fill(ui.divider()) }, {}, 'components: Fails the max length'],
    [{ layout: () => ui.table(['A'], ui.text('a')) }, {}, 'A Table holds only TableRow'],
    [{ layout: () => ui.choice('a', 'a') }, {}, 'only in a ChoicePicker'],
    [
      { layout: () => ui.link('a', 'https://elsewhere.test') },
      {},
      'components.1.url: No host is listed',
    ],
    [{ layout: () => ui.image('asset:none', '') }, {}, 'no such asset'],
    [{ assets: { a: 'data:text/html,a' } }, {}, 'assets.a'],
    [{ assets: { a: `data:image/png,${'a'.repeat(70_000)}` } }, {}, '65536 characters'],
    [
      { state, layout: (_result, { note }) => ui.link('a', note) },
      {},
      'cannot come from the state',
    ],
    [
      { state, layout: (_result, { note }) => ui.each(note, () => []) },
      {},
      'Only the result can be repeated',
    ],
    [{ state, layout: (_result, { note }) => ui.checkBox('a', note) }, {}, 'not of this type'],
    [{ layout: ({ id }) => ui.text(`Order ${id}`) }, {}, 'Use ui.concat'],
    [{ layout: ({ n }) => ui.text(ui.money(n, 'dollars')), sample: { n: 1 } }, {}, /currency/i],
    [{ layout: ({ id }) => ui.card([id]) }, {}, /"shown" cannot be used:\n.*Put it in ui.text/],
    [{ name: '<b>' }, {}, 'name:'],
  ])('(%#)', (options, rules, message) => {
    expect(define(options, rules)).toThrow(message)
  })

  it('or as a gateway is given it', () => {
    const [tool, other] = [sample(), sample({ name: 'other' })]
    const view = (name, of = tool) => viewKit().view(of, { name, sample: '', layout: () => [] })
    const serve =
      (...views) =>
      () =>
        gateway({ tools: [tool], views })
    expect(serve(view('a', other))).toThrow('which the gateway does not list')
    expect(serve(view('a'), view('b'))).toThrow('sample has two views')
    expect(serve(view('a'), view('a', []))).toThrow('Two views are named a')
  })
})
