import type { Version } from '../core/call.ts'
import { type ContentBlock, isContent } from '../core/content.ts'

/** A result, with what a handler has to say beside it. */
export class Annotated<Result> {
  readonly result: Result
  readonly version: Version | undefined
  readonly content: readonly ContentBlock[] | undefined

  constructor(result: Result, version?: Version, content?: readonly ContentBlock[]) {
    this.result = result
    this.version = version
    this.content = content
  }
}

export type Versioned<Result> = Annotated<Result> & { readonly version: Version }

export function annotated<Result>(answer: Result | Annotated<Result>): Annotated<Result> {
  return answer instanceof Annotated ? answer : new Annotated(answer)
}

/** Returns a result with the version of the record that the handler read, or made. */
export function versioned<Result>(
  answer: Result | Annotated<Result>,
  version: Version,
): Versioned<Result> {
  const { result, content } = annotated(answer)
  return Object.assign(new Annotated(result, version, content), { version })
}

/**
 * Returns a result with the blocks that an MCP client shows in place of its JSON.
 *
 * @example withContent({ pages: 1 }, [{ type: 'image', mimeType: 'image/png', data: png.toBase64() }])
 */
export function withContent<Result>(
  answer: Result | Annotated<Result>,
  content: readonly ContentBlock[],
): Annotated<Result> {
  if (!isContent(content)) throw new TypeError('withContent takes a list of content blocks')
  const { result, version } = annotated(answer)
  return new Annotated(result, version, content)
}
