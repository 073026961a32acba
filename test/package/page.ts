import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../support/e2e.ts'

/** Every fenced block is a step. A comment at the top of the page says what each kind means. */
function stepsOf(markdown) {
  const steps = []
  for (const [, kind, body] of markdown.matchAll(/^ *```(.*)\n([\s\S]*?)\n *```$/gm)) {
    const last = steps.at(-1)
    if (kind === 'sh') steps.push(...body.split('\n').map((command) => ({ command })))
    else if (kind === 'sh server') steps.push({ server: body })
    else if (kind === 'text server') steps.push({ logs: body })
    else if (kind === 'ts file')
      steps.push({ path: /^\/\/ (\S+)\n/.exec(body)[1], text: `${body}\n` })
    else if (/^text(?: refused)?$/.test(kind) && last?.command && !last.shows)
      Object.assign(last, { shows: body, refused: kind !== 'text' })
    else throw new Error(`Nothing would check this "${kind}" block of the tutorial:\n${body}`)
  }
  return steps
}

const page = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8')
const second = page.indexOf('\n## 2. ')

export const installSteps = stepsOf(page.slice(0, second))
export const laterSteps = stepsOf(page.slice(second))

/**
 * Matches the lines that the page shows, whole and together. `…` is any text within a line, `<id>`
 * is captured, and the default port stands for the free one that a test is given.
 */
export function patternOf(shown) {
  const source = shown
    .replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
    .replaceAll('…', '.*')
    .replaceAll('<id>', '(?<id>\\S+)')
    .replaceAll(':8787', ':\\d+')
  return new RegExp(`^${source}$`, 'm')
}
