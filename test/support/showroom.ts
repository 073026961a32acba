import { project } from './e2e.ts'

export const PIXEL = 'data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=='

/** Every component, with `words` in every place that takes text. */
const EVERYTHING = `kit.view(show, {
  name: 'everything',
  sample: { id: 'a', words: 'Words', url: 'https://shop.test/a', rows: ['One', 'Two'] },
  loading: 'Fetching </script><script>document.title = "broken"</script>',
  assets: { dot: '${PIXEL}' },
  key: (shown) => shown.id,
  state: ({ words }) => ({
    note: { initial: '', persist: true },
    tags: { initial: [], persist: true },
    agreed: { initial: false },
    first: { initial: '', from: words },
    latest: { initial: '', from: words, sync: 'always' },
  }),
  derived: (_shown, { note }) => ({ length: ui.count(note) }),
  version: 3,
  migrations: { 2: (old) => ({ remark: old.comment }), 3: (old) => ({ note: old.remark, tags: [old.tag] }) },
  layout: ({ words, url, rows }, state) => [
    ui.text(words, { variant: 'title' }),
    ui.row([ui.frame(ui.text('Left'), { weight: 1 }), ui.spacer(20), ui.frame(ui.text('Right'), { weight: 3 })], { gap: 0 }),
    ui.layers([ui.frame(ui.image('asset:dot', words), { width: 40, height: 40 }), ui.frame(ui.text('Over'), { offsetX: 5, layer: 2, padding: 4 })]),
    ui.grid([ui.frame(ui.text('Wide'), { span: 2 }), ui.text('Narrow'), ui.frame(ui.text('Half'), { width: '50%' })], { columns: 3, gap: 0 }),
    ui.firstFit([ui.frame(ui.text('Roomy'), { width: 500 }), ui.text('Tight')]),
    ui.list(words, ui.section(words, ui.each(rows, (row) => ui.text(row)), { pinned: true }), { maxHeight: 120, lazy: true }),
    ui.card(ui.table(['Name', { label: 'Sum', align: 'end' }], ui.tableRow([ui.text(words), ui.text(1)]))),
    ui.beforeAfter(ui.change(words, words, ui.concat(words, '!'))),
    ui.divider(),
    ui.link(words, url),
    ui.animate(ui.text('Moving'), { effect: 'slide', easing: 'spring', duration: 5000, delay: 100, speed: 0.25, repeat: 3 }),
    ui.textField('Note', state.note),
    ui.textField('First', state.first, { variant: 'longText' }),
    ui.textField('Latest', state.latest),
    ui.text(ui.concat(state.length, ' typed')),
    ui.choicePicker(words, state.tags, [ui.choice('Red', 'red'), ui.choice(words, words)]),
    ui.checkBox(ui.concat('Agree to ', words), state.agreed),
    ui.when(state.agreed, ui.button(ui.concat('Save ', words), ui.call(save, { note: state.note, tags: state.tags }))),
  ],
})`

export const gatewayWith = (view = EVERYTHING, rules = "{ hosts: ['shop.test'] }") => `
  import { budget, toolWorker, ui, viewKit } from 'toolward'
  import { gateway } from 'toolward/gateway'
  import { save, show } from './schemas.ts'
  const kit = viewKit(${rules})
  let saves = 0
  const tools = [toolWorker(show, { run: (args) => args }), toolWorker(save, { guards: [budget({ name: 'saves', limit: 999, per: '1m', scope: 'user' })], run: () => ({ saves: ++saves }) })]
  export default gateway({ tools, views: [${view}] })`

/** A project whose `show` returns what it is sent, and whose `save` counts its runs. */
export const showroom = (files) =>
  project({
    'schemas.ts': `
      import { contract } from 'toolward'
      import * as v from 'valibot'
      const [text, texts] = [v.string(), v.array(v.string())].map((one) => v.pipe(one, v.description('Any.')))
      const tool = (name, risk, input, output) => contract({ name, description: 'For a test.', scopes: ['use'], risk, versions: { '1.0.0': { input: v.strictObject(input), output: v.strictObject(output) } } })
      const shown = { id: text, words: text, url: text, rows: texts }
      export const show = tool('show', 'read', shown, shown)
      export const save = tool('save', 'write', { note: text, tags: texts }, { saves: v.number() })`,
    'gateway.ts': gatewayWith(),
    ...files,
  })

export const SHOWN = { id: 'a', words: 'Words', url: 'https://shop.test/a', rows: ['One'] }
