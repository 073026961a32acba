import MiniSearch from 'minisearch'
import * as v from 'valibot'
import type { Contract } from '../../contract/contract.ts'
import { type Refusal, refuse } from '../../core/refusal.ts'

// Narrows a long list of tools: to those that some words find, and to a page.

/** How many of the best matches a search gives, unless it is told. */
const USUAL_MATCHES = 20
/** Few names have these, so they would count for much. */
const FILLER = /^(?:an?|the|of|for|to|in|on|and|or|my|with|by|from)$/i

export const Narrowed = {
  q: v.optional(v.pipe(v.string(), v.maxLength(2000))),
  limit: v.optional(
    v.pipe(v.string(), v.digits(), v.transform(Number), v.minValue(1), v.maxValue(1000)),
  ),
  cursor: v.optional(v.string()),
}

export interface Wanted {
  q?: string
  limit?: number
  cursor?: string
}

function wordsOf(text: string): string[] {
  const words = text.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').match(/[\p{L}\p{N}]+/gu) ?? []
  return words.filter((word) => !FILLER.test(word))
}

/** So that "issue" finds "issues", and the other way round. */
function stem(word: string): string {
  return word
    .toLowerCase()
    .replace(/(?<=...)ies$/, 'y')
    .replace(/(?<=..[^s])s$/, '')
}

export class Listing {
  readonly #contracts: readonly Contract[]
  #index: MiniSearch<Contract> | undefined

  constructor(contracts: readonly Contract[]) {
    this.#contracts = contracts
  }

  /** A cursor is the name of a page's last tool, so it holds while tools are paused or allowed. */
  page(
    visible: readonly Contract[],
    { q, cursor, limit = q?.trim() ? USUAL_MATCHES : Number.POSITIVE_INFINITY }: Wanted,
  ): { contracts: Contract[]; cursor: string | null } | Refusal {
    const order = q?.trim() ? this.#search(q) : this.#contracts.map(({ name }) => name)
    const start = cursor ? order.indexOf(cursor) + 1 : 0
    if (cursor && start === 0)
      return refuse('malformed_request', 'This cursor is not of this list. List the tools again.')
    const byName = new Map(visible.map((contract) => [contract.name, contract]))
    const rest = order.slice(start).flatMap((name) => byName.get(name) ?? [])
    const contracts = rest.slice(0, limit)
    return { contracts, cursor: rest.length > limit ? (contracts.at(-1)?.name ?? null) : null }
  }

  /** Names, the best match first. The index is made for the first search, as most gateways get none. */
  #search(words: string): string[] {
    if (!this.#index) {
      const fields = ['name', 'description']
      this.#index = new MiniSearch({
        idField: 'name',
        fields,
        tokenize: wordsOf,
        processTerm: stem,
      })
      this.#index.addAll(this.#contracts)
    }
    const prefix = (term: string): boolean => term.length > 3
    return this.#index.search(words, { boost: { name: 3 }, prefix }).map(({ id }) => id)
  }
}
