import { toolWorker, viewKit } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { deploy, sample } from './workerd.ts'

export const componentsIn = ({ messages }) => messages[1].updateComponents.components

/** Each text, and each address, in order. */
export const wordsIn = (surface) =>
  componentsIn(surface).flatMap(({ text, url }) => [text ?? [], url ?? []].flat())

/** A tool that returns `result`, behind a gateway with one view of it. */
export function showing(result, options, { rules, contract, settings, tool: more } = {}) {
  const tool = sample({ output: v.any(), allowOpen: { output: 'A test.' }, ...contract })
  const view = viewKit(rules).view(tool, { name: 'shown', sample: {}, ...options })
  const deployment = deploy(
    gateway({ tools: [toolWorker(tool, { run: () => result, ...more })], views: [view] }),
    settings,
  )
  const draw = (caller = deployment, how = 'inline', headers) =>
    caller.post(`/v1/tools/sample?view=${how}`, { version: '1.0.0', arguments: {} }, headers)
  return { ...deployment, view, draw, words: async () => wordsIn((await draw()).view) }
}
