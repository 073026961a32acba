import { Validator } from '@cfworker/json-schema'
import fc from 'fast-check'
import { toolWorker, ui, viewKit } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { expect, it, vi } from 'vitest'
import { componentsIn, wordsIn } from '../support/views.ts'
import { clientOf, deploy, sample } from '../support/workerd.ts'

const text = (id, text = id) => ({ id, component: 'Text', text })
const card = (id, ...children) => ({ id, component: 'Card', children })
const composed = (body, ...components) => ({ slots: { title: [], body }, components })
const EXAMPLE = {
  slots: { title: ['t'], body: ['c'] },
  components: [text('t', 'Hello'), card('c', 'b'), text('b', 'World')],
}
const lookUp = sample({ name: 'look_up' })
const kit = viewKit({
  allow: ['text', 'layout', 'links', 'buttons', 'inputs'],
  hosts: ['shop.test'],
})
const OPTIONS = {
  name: 'notice',
  description: 'A notice for the customer.',
  slots: { title: ['Text'], body: ['text', 'Card', 'links', 'images', 'buttons', 'TextField'] },
  tools: [lookUp],
  state: () => ({ answer: { initial: '' } }),
  layout: ({ title, body }) => [title, ui.text('Written by your assistant'), body],
  examples: [EXAMPLE],
}
const notice = kit.contentType(OPTIONS)

function setUp(contract) {
  const shape = v.strictObject({ notice: notice.schema })
  const tool = sample({ input: shape, output: shape, ...contract })
  const run = vi.fn((args) => args)
  const world = deploy(
    gateway({ tools: [toolWorker(tool, { run })], views: [notice.of(tool, 'notice')] }),
  )
  return {
    ...world,
    run,
    show: (notice) =>
      world.post('/v1/tools/sample?view=inline', { version: '1.0.0', arguments: { notice } }),
  }
}

it("draws what a model composed in its author's layout", async () => {
  const { show } = setUp()
  expect(wordsIn((await show(EXAMPLE)).view)).toEqual([
    'Hello',
    'Written by your assistant',
    'World',
  ])
  const value = { path: '/state/answer' }
  const action = { event: { name: 'look_up', context: { q: value, ids: ['a'] } } }
  const form = composed(
    ['root', 'c1'],
    { id: 'root', component: 'TextField', label: 'Say', value },
    { id: 'c1', component: 'Button', text: 'Send', action },
  )
  expect(componentsIn((await show(form)).view).slice(2)).toMatchObject([
    { id: 'c2', value },
    { id: 'c3', action },
  ])
})

it('gives each provider a schema with its examples, and only components that a slot allows', async () => {
  const client = clientOf(setUp())
  const schema = (await client.tools())[0].inputSchema.properties.notice
  expect([schema.examples, new Validator(schema, '2020-12').validate(EXAMPLE).valid]).toEqual([
    [EXAMPLE],
    true,
  ])
  expect(
    schema.properties.components.items.oneOf.map(({ properties }) => properties.component.const),
  ).toEqual(['Text', 'Image', 'Card', 'Link', 'Button', 'TextField'])
  expect(schema.properties.slots.properties.body.description).toContain(
    'Text, Card, Link, Button, TextField',
  )
  for (const format of ['openai-chat', 'openai-responses', 'anthropic', 'gemini'])
    expect(JSON.stringify(await client.tools(format))).toContain('Hello')
})

const chain = Array.from({ length: 30 }, (_, at) =>
  card(`n${at}`, ...(at < 29 ? [`n${at + 1}`] : [])),
)
const button = (name, context) => ({
  id: 'a',
  component: 'Button',
  text: 'Go',
  action: { event: { name, context } },
})

it.each([
  [
    'an unknown component',
    composed(['a'], { id: 'a', component: 'Html', text: '' }),
    'components.0.component',
    'Expected',
  ],
  [
    'an unknown property',
    composed(['a'], { ...text('a'), style: 'x' }),
    'components.0.style',
    'Unknown key',
  ],
  [
    'a read of the result',
    composed(['a'], text('a', { path: '/result' })),
    'components.0.text',
    'Expected string',
  ],
  [
    'the schema, before the allowlist',
    composed(['a'], { id: 'a', component: 'Image', url: 1, description: '' }),
    'components.0.url',
    'Expected string',
  ],
  [
    "the project's allowlist",
    composed(['a'], { id: 'a', component: 'Image', url: 'https://shop.test', description: '' }),
    'components.0.component',
    'not allowed in this project',
  ],
  [
    "a slot's allowlist",
    { slots: { title: ['a'], body: [] }, components: [card('a')] },
    'components.0.component',
    'not allowed in the slot "title"',
  ],
  [
    'an unknown slot',
    { ...EXAMPLE, slots: { ...EXAMPLE.slots, footer: [] } },
    'slots.footer',
    'Unknown key',
  ],
  [
    'a cycle',
    composed(['a'], card('a', 'b'), card('b', 'a')),
    'components.1.children.0',
    'never inside itself',
  ],
  [
    'a component used twice',
    composed(['a'], card('a', 'b', 'b'), text('b')),
    'components.0.children.1',
    'one place only',
  ],
  ['a missing id', composed(['a']), 'slots.body.0', 'No component has this id'],
  ['two of one id', composed(['a'], text('a'), text('a')), 'components.0.id', 'Another component'],
  ['a component that nothing holds', composed([], text('a')), 'components.0.id', 'Nothing holds'],
  ['depth', composed(['n0'], ...chain), 'components.23.children.0', '24 deep'],
  ['size', composed([], ...Array(201).fill(text('a'))), 'components', 'max length'],
  [
    'an unlisted host',
    composed(['a'], { id: 'a', component: 'Link', text: '', url: 'https://elsewhere.test' }),
    'components.0.url',
    'at shop.test',
  ],
  [
    'a tool that it may not call',
    composed(['a'], button('sample')),
    'components.0.action.event.name',
    'may call look_up',
  ],
  [
    'a field that the state lacks',
    composed(['a'], {
      id: 'a',
      component: 'TextField',
      label: '',
      value: { path: '/state/constructor' },
    }),
    'components.0.value',
    'no such field',
  ],
])('refuses and logs %s, by its path', async (_name, composition, path, message) => {
  const { show, run, events } = setUp()
  const { code, error } = await show(composition)
  const issue = { path: `notice.${path}`, message: expect.stringContaining(message) }
  expect([code, error.issues[0], run.mock.calls]).toEqual(['invalid_arguments', issue, []])
  expect((await events())[0].issues[0]).toEqual(issue)
})

it('whatever list passes is a forest, in which each component is drawn once', () => {
  const id = fc.constantFrom('a', 'b', 'c', 'd')
  const ids = fc.array(id, { maxLength: 2 })
  const lists = fc.tuple(ids, fc.uniqueArray(fc.tuple(id, ids), { selector: ([id]) => id }))
  const view = notice.of(lookUp, 'notice')
  let passed = 0
  const holds = ([body, cards]) => {
    const composition = composed(body, ...cards.map(([id, children]) => card(id, ...children)))
    if (!v.is(notice.schema, composition)) return true
    passed += cards.length
    return (
      componentsIn(view.show({ notice: composition }, { owner: '' }).surface).length ===
      cards.length + 2
    )
  }
  fc.assert(fc.property(lists, holds), { seed: 1, numRuns: 3000 })
  expect(passed).toBeGreaterThan(20)
})

it("is used only by whom its contract's roles allow", async () => {
  expect((await setUp({ roles: ['editor'] }).show(EXAMPLE)).code).toBe('forbidden')
})

it.each([
  [{ examples: [composed(['a'])] }, 'examples.0.slots.body.0'],
  [{ layout: ({ title }) => title }, 'Must place each slot once'],
])('is refused as it is defined (%#)', (options, message) => {
  expect(() => kit.contentType({ ...OPTIONS, ...options })).toThrow(message)
})
