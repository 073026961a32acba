import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { FLOORS } from '../../.dependency-cruiser.mjs'
import { project, ROOT } from '../support/e2e.ts'

it('the check on floors catches each kind of wrong import, types too', () => {
  const cwd = project({
    'shared/core/up.ts': "import type { A } from '../guards/a.ts'\nexport type B = A",
    'shared/guards/a.ts': "export type { J as A } from '../judge/j.ts'",
    'shared/judge/j.ts': "import type { K } from './k.ts'\nexport type J = K[]",
    'shared/judge/k.ts': "import type { J } from './j.ts'\nexport type K = { j: J }",
    'shared/state/one/a.ts': "import '../two/b.ts'",
    'shared/state/two/a.ts': "import '../one/b.ts'",
    'shared/state/one/b.ts': "import 'cloudflare:workers'",
    'shared/state/two/b.ts': "import 'node:fs'",
    'shared/attic/a.ts': "import '../core/up.ts'",
  })
  const args = [
    'shared',
    '--config',
    join(ROOT, '.dependency-cruiser.mjs'),
    '--output-type',
    'json',
  ]
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/depcruise'), args, { cwd })
  const broken = new Set(JSON.parse(stdout).summary.violations.map(({ rule }) => rule.name))
  expect([...broken].sort()).toEqual([
    'core-imports-only-down',
    'every-folder-has-a-floor',
    'guards-imports-only-down',
    'no-circle-of-files',
    'no-circle-of-folders',
    'only-hosts-import-cloudflare',
    'only-hosts-import-node',
  ])
})

it('the manual lists the same floors, in the same order', () => {
  const page = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8').split('## The way')[0]
  expect(Array.from(page.matchAll(/^\| `(\w+)\/` /gm), ([, folder]) => folder)).toEqual(
    FLOORS.flat(),
  )
})
