import type { Reply } from '../../core/call.ts'
import { digest } from '../../core/json.ts'
import { describeError } from '../../core/log.ts'
import { type Issue, refuse } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { record } from '../../pipeline/call/record.ts'
import type { Services } from '../../pipeline/call/services.ts'
import { newTrail } from '../../pipeline/call/trail.ts'
import type { Surface } from '../../views/surface.ts'
import type { Packed, View } from '../../views/view.ts'

export interface Found extends Packed {
  view: View
  /** Whether it is in the lock file, and so can never change. */
  isPublished: boolean
}

/** A gateway's views. Each is drawn from a tool's reply, so it has nothing that the caller was not given. */
export class Views {
  readonly all: readonly View[]
  readonly #byTool = new Map<string, View>()

  constructor(views: readonly View[], isListed: (tool: string) => boolean) {
    this.all = views
    for (const view of views) {
      if (views.find(({ name }) => name === view.name) !== view)
        throw new TypeError(`Two views are named ${view.name}`)
      for (const tool of view.tools) {
        if (!isListed(tool))
          throw new TypeError(
            `The view ${view.name} is for ${tool}, which the gateway does not list`,
          )
        if (this.#byTool.has(tool)) throw new TypeError(`${tool} has two views`)
        this.#byTool.set(tool, view)
      }
    }
  }

  of(tool: string): View | undefined {
    return this.#byTool.get(tool)
  }

  /** A package by its hash, among the views of these tools. One that the project no longer allows is not found. */
  find(hash: string, tools: readonly { name: string }[]): Found | undefined {
    for (const view of new Set(tools.flatMap(({ name }) => this.of(name) ?? []))) {
      try {
        const published = view.find(hash)
        const packed = published ?? view.current
        if (packed.hash === hash) return { ...packed, view, isPublished: !!published }
      } catch {
        return undefined
      }
    }
    return undefined
  }

  /** A result that cannot be drawn is given without its view. That is logged, as is a link that was left out. */
  async draw(
    tool: string,
    { result, callId }: Extract<Reply, { ok: true }>,
    {
      session,
      services,
      inline,
    }: { session: Session | undefined; services: Services; inline: boolean },
  ): Promise<Surface | undefined> {
    const view = this.of(tool)
    if (!view) return undefined
    const trail = newTrail({ session, route: `view ${view.name}`, arguments: { tool, callId } })
    const log = (what: string, issues: Issue[]): Promise<void> =>
      record(
        trail,
        services,
        refuse('invalid_output', `${what} ${issues[0]?.path}: ${issues[0]?.message}`, {
          issues: issues.slice(0, 10),
        }),
      )
    try {
      const { surface, dropped } = view.show(result, {
        owner: digest(session?.tenant, session?.user),
        inline,
      })
      if (dropped.length > 0) await log('An address was left out of a view.', dropped)
      return surface
    } catch (error) {
      await log(
        'A result was given without its view.',
        Object(error).issues ?? [{ path: 'link', message: describeError(error) }],
      )
      return undefined
    }
  }
}
