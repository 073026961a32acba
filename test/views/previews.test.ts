import { ui, viewKit } from 'toolward'
import { expect, it } from 'vitest'
import { ARGS, asking } from '../support/asking.ts'
import { wordsIn } from '../support/views.ts'
import { scriptedAi } from '../support/workerd.ts'

const kit = viewKit({ hosts: ['shop.test'] })
const define = (options) => kit.preview({ name: 'change', sample: {}, ...options })

it('the judge and the agent get a view as text, and the person gets it drawn', async () => {
  const layout = ({ amount }) => [
    ui.row([ui.text('Refund'), ui.text(amount)]),
    ui.section('Lines', ui.table(['Item', 'Sum'], ui.tableRow([ui.text('Mug'), ui.text(amount)]))),
    ui.firstFit([ui.text('Once'), ui.text('Again')]),
    ui.beforeAfter([ui.change('Status', 'paid', 'refunded'), ui.change('Note', '', '')]),
  ]
  const text =
    'Refund 500\nLines\nItem | Sum\nMug | 500\nOnce\nStatus: from paid to refunded.\nNote: stays nothing.'
  const AI = scriptedAi('{"verdict":"escalate","reason":"Unclear."}')
  const { ask, user, send } = asking({
    preview: define({ layout }).of,
    approval: false,
    contract: { risk: 'high' },
    settings: { AI },
  })
  const { id, preview, view } = await ask()
  expect([preview, view, (await send(`/v1/approvals/${id}`)).approval.view]).toEqual([
    text,
    undefined,
    undefined,
  ])
  expect(JSON.stringify(AI.brief())).toContain(JSON.stringify(text))
  expect(wordsIn((await user.send(`/v1/approvals/${id}/review`)).approval.view)).toContain('500')
})

it('an approval covers the drawing that was shown, though the words stay the same', async () => {
  let fee = 1
  const view = define({ text: () => 'A refund.', layout: (shown) => ui.text(shown.fee) })
  const { ask, call, user } = asking({ preview: () => view.of({ fee }) })
  const first = await ask()
  fee = 2
  expect((await user.send(`/v1/approvals/${first.id}/review`)).changed).toBe(true)
  await user.decide(first.id)
  const second = await ask()
  expect([second.id === first.id, second.preview]).toEqual([false, 'A refund.'])
  await user.decide(second.id)
  expect((await call('refund', ARGS)).ok).toBe(true)
})

it('spells out characters that would reorder its text', () => {
  expect(wordsIn(define({ layout: ({ to }) => ui.text(to) }).of({ to: 'a\u202eb' }).view)).toEqual([
    'a\\u{202e}b',
  ])
})

it.each([
  [
    ui.button('Approve', ui.call({ name: 'a', version: '1.0.0', risk: 'read' }, {})),
    'Button is not allowed',
  ],
  [ui.link('Approve', 'https://shop.test'), 'Link is not allowed'],
  [ui.image('https://shop.test/a.png', ''), 'No host is listed'],
])('has nothing to press, and fetches nothing (%#)', (part, message) => {
  expect(() => define({ layout: () => part })).toThrow(message)
})
