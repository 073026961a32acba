import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as v from 'valibot'
import { expect, it } from 'vitest'
import { HOST } from '../../shared/settings/host.ts'
import { LOCAL } from '../../shared/settings/local.ts'
import { STATE } from '../../shared/settings/state.ts'
import { COMMON, GATEWAY, JUDGE } from '../../shared/settings/worker.ts'
import { ROOT } from '../support/e2e.ts'

function defaultOf(schema) {
  const value = v.parse(schema, undefined)
  const text = typeof value === 'object' ? JSON.stringify(value) : value
  return [undefined, '[]', '{}'].includes(text) ? '' : `\`${text}\``
}

function meaningOf(name, file) {
  const source = readFileSync(join(ROOT, `shared/settings/${file}.ts`), 'utf8')
  return new RegExp(`/\\*\\* (.*)\\. \\*/\n  ${name}:`).exec(source)?.[1]
}

it("the manual's tables have each setting as it is declared, and no other", () => {
  const page = readFileSync(join(ROOT, 'docs/configuration.md'), 'utf8')
  const tables = page
    .split('\n### ')
    .slice(1)
    .map((section) =>
      section.match(/^\| `.*/gm).map((row) =>
        row
          .split('|')
          .slice(1, -1)
          .map((cell) => cell.trim()),
      ),
    )
  const declared = [
    [COMMON, 'worker'],
    [JUDGE, 'worker'],
    [GATEWAY, 'worker'],
    [STATE, 'state'],
    [HOST, 'host'],
    [LOCAL, 'local'],
  ].map(([group, file]) =>
    Object.entries(group).map(([name, setting]) => [
      `\`${name}\``,
      defaultOf(setting),
      meaningOf(name, file) + (setting.secret ? ' (secret)' : ''),
    ]),
  )
  expect(tables).toEqual(declared)
})
