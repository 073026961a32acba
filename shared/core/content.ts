/** A piece of a result for a model to read, see or hear, as MCP has it. `data` and `blob` are base64. */
export type ContentBlock =
  | { type: 'text'; text: string }
  | { type: 'image' | 'audio'; data: string; mimeType: string }
  | { type: 'resource_link'; uri: string; name: string; mimeType?: string }
  | {
      type: 'resource'
      resource: { uri: string; mimeType?: string } & ({ text: string } | { blob: string })
    }

function hasTexts(holder: unknown, ...keys: string[]): boolean {
  return keys.every((key) => typeof Object(holder)[key] === 'string')
}

function isBase64(text: unknown): boolean {
  return typeof text === 'string' && !/[^\w+/=\s-]/.test(text)
}

function isBlock(block: unknown): boolean {
  const { type, data, resource } = Object(block)
  if (type === 'text') return hasTexts(block, 'text')
  if (type === 'image' || type === 'audio') return hasTexts(block, 'mimeType') && isBase64(data)
  if (type === 'resource_link') return hasTexts(block, 'uri', 'name')
  const isWhole = hasTexts(resource, 'text') || isBase64(resource?.blob)
  return type === 'resource' && hasTexts(resource, 'uri') && isWhole
}

export function isContent(value: unknown): value is ContentBlock[] {
  return Array.isArray(value) && value.every(isBlock)
}
