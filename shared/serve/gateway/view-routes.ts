import { Hono } from 'hono'
import { applyFieldRules } from '../../contract/field-rules.ts'
import { refuse } from '../../core/refusal.ts'
import { guestSession } from '../../identity/claims.ts'
import { runsLocally } from '../../identity/trust.ts'
import type { Surface } from '../../views/surface.ts'
import type { View } from '../../views/view.ts'
import { notFound } from '../routes.ts'
import type { Catalogue } from './catalogue.ts'
import { privateJson, type Routes, signedIn } from './route.ts'

export const YEAR_SECONDS = 365 * 86_400

/** A view with its sample data, for its author. */
export interface Sample {
  tools: readonly string[]
  standing: 'draft' | 'published' | 'pinned'
  surface: Surface
}

/** As a caller with no roles would be given it, which is what most are. */
function sampleOf({ tools: [tool = ''], sample }: View, catalogue: Catalogue): unknown {
  const contract = catalogue.find(tool)
  return contract ? applyFieldRules(contract, guestSession(), sample) : sample
}

export function viewRoutes(): Hono<Routes> {
  const one = signedIn(
    [],
    async ({ catalogue, session, services, request }) => {
      const found = catalogue.views.find(
        request.param('hash') ?? '',
        await catalogue.visibleTo(session, services),
      )
      if (!found) return refuse('not_found', 'There is no such package.')
      const response = privateJson(found.content)
      if (found.isPublished)
        response.headers.set('cache-control', `private, max-age=${YEAR_SECONDS}, immutable`)
      return response
    },
    { guests: true },
  )
  return new Hono<Routes>().get('/:hash', one).get('/', ({ req, env: { catalogue, services } }) => {
    if (!runsLocally()) return notFound(req.raw, services)
    const views = catalogue.views.all.map((view): Sample => {
      const { surface } = view.show(sampleOf(view, catalogue), { owner: 'sample', inline: true })
      return {
        tools: view.tools,
        surface,
        standing: view.pin ? 'pinned' : view.find(surface.hash) ? 'published' : 'draft',
      }
    })
    return privateJson({ views })
  })
}
