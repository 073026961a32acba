import { ui } from 'toolward'
import type { Difference } from '../store/changes/differences.ts'
import { kit } from './kit.ts'

/** A change to an order. The summary says all of it in words, so that is what the model is given. */
export const orderPreview = kit.preview<{ summary: string; differences: Difference[] }>({
  name: 'order-preview',
  sample: {
    summary:
      'Exchange items of order #W1003. Enamel Mug (colour: white, $12.10) becomes Enamel Mug (colour: navy, $11.20).',
    differences: [
      { label: 'Status', before: 'delivered', after: 'exchange requested' },
      { label: 'Enamel Mug', before: 'white, $12.10', after: 'navy, $11.20' },
    ],
  },
  text: ({ summary }) => summary,
  layout: ({ summary, differences }) => [
    ui.text(summary),
    ui.beforeAfter(
      ui.each(differences, ({ label, before, after }) => ui.change(label, before, after)),
    ),
  ],
})
