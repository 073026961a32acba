import { build } from 'esbuild'
import { hashText } from '../shared/core/json.ts'
import { hashOf } from '../shared/views/package.ts'
import type { View } from '../shared/views/view.ts'
import { PREACT } from './assets.ts'
import type { Finding, Lock } from './check/lock.ts'
import { ownFile } from './package.ts'
import type { Project } from './project.ts'

/** Every published package, by its hash. */
export function packagesIn({ published }: Pick<Project, 'published'>): Record<string, unknown> {
  return Object.assign({}, ...Object.values(published))
}

function problemsOf(view: View, project: Project): string[] {
  const packed = view.pin === undefined ? view.written : view.find(view.pin, packagesIn(project))
  if (!packed)
    return [
      `its pin is not among its packages in the lock file: ${Object.keys(project.published[view.name] ?? {}).join(', ') || 'it has none'}`,
    ]
  return Object.entries(packed.content.tools).flatMap(([name, { version }]) => {
    const contract = project.tools.find(({ contract }) => contract.name === name)?.contract
    if (!contract) return `a button calls ${name}, which the gateway does not list`
    const isActive = contract.version === version || typeof contract.older.get(version) === 'object'
    return isActive ? [] : `a button calls ${name} ${version}, which is retired`
  })
}

/** What would stop a view from being served. */
export function viewProblems(project: Project): string[] {
  const edited = Object.entries(packagesIn(project)).filter(
    ([hash, content]) => hashOf(content) !== hash,
  )
  if (edited.length > 0)
    return edited.map(
      ([hash]) =>
        `the lock file's view package ${hash} was edited. Restore it from version control`,
    )
  return project.views.flatMap((view) =>
    problemsOf(view, project).map((line) => `the view ${view.name}: ${line}`),
  )
}

function drafts({ views, published }: Project): View[] {
  return views.filter(
    ({ name, pin, written }) => pin === undefined && !published[name]?.[written.hash],
  )
}

export function draftProblems(project: Project): string[] {
  return drafts(project).map(
    ({ name }) => `the view ${name} is a draft. Publish it with \`toolward check --update\``,
  )
}

/** The lock file's views with the drafts added, and a note for each of those. */
export function publish(project: Project): { views: Lock['views']; notes: Finding[] } {
  const views = { ...project.published }
  const notes = drafts(project).map(({ name, written: { hash, content } }): Finding => {
    views[name] = { ...views[name], [hash]: { ...content } }
    return { level: 'note', tool: null, message: `the view ${name} is published as ${hash}` }
  })
  return { views: Object.keys(views).length > 0 ? views : undefined, notes }
}

/** The renderer, as the script of an MCP App. */
export async function appScript(): Promise<{ script: string; hash: string }> {
  const entry = ownFile('shared/renderer/app')
  const { outputFiles } = await build({ ...PREACT, entryPoints: [entry], write: false })
  const script = outputFiles[0]?.text ?? ''
  return { script, hash: hashText(script) }
}
