import { isRecord } from '../core/json.ts'

/** The version of each tool in a list, in any format. */
export function versionsIn(tools: readonly unknown[]): [name: string, version: string][] {
  return tools.filter(isRecord).flatMap((tool): [string, string][] => {
    const inner = tool.functionDeclarations ?? tool.function
    if (inner) return versionsIn([inner].flat())
    const schema = tool.parameters ?? tool.input_schema ?? tool.parametersJsonSchema
    const field = isRecord(schema) && isRecord(schema.properties) && schema.properties._version
    const version = isRecord(field) && Array.isArray(field.enum) ? field.enum[0] : tool.version
    return typeof version === 'string' ? [[String(tool.name), version]] : []
  })
}

function parsed(text: string): unknown {
  try {
    return text.trim() === '' ? null : JSON.parse(text)
  } catch {
    return text
  }
}

/** A model may leave `_version` out, most often for a tool with no other argument. */
export function withVersion(args: unknown, version: string | undefined): unknown {
  const value = (typeof args === 'string' ? parsed(args) : args) ?? {}
  if (version === undefined || !isRecord(value) || '_version' in value) return args
  if (typeof args !== 'string' || Object.keys(value).length === 0)
    return { ...value, _version: version }
  // The model's text is kept, as parsing it would round long numbers.
  return args.replace('{', `{"_version":"${version}",`)
}
