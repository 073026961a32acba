import type { Placement } from '../../shared/upstream/connection.ts'
import { portableName } from '../../shared/upstream/names.ts'
import type { Pairing } from './pairs.ts'
import { pinsPath } from './pins.ts'
import { type Proposal, UNREVIEWED, wordsOf } from './proposal.ts'
import { isUrl, type Source, type Survey } from './survey.ts'

// The TypeScript that `wrap` writes. An upstream's text appears in it only through `literal`.

const MARK = '  // `toolward wrap` adds tools above this line.'
const EXPORT = 'export default combine('

const IMPORTS = {
  toolward: ['combine', 'readFirst', 'reads', 'shadow'],
  'toolward/upstream': ['httpApi', 'mcpServer', 'proxyWorker', 'wrappedResource'],
}

export interface Wrapping {
  name: string
  /** Of an import's path. */
  ending: string
  enforce: boolean
  /** The names that the project's tools have already. */
  taken: ReadonlySet<string>
}

function literal(text: string): string {
  const escaped = JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\(.)|'/g, (all, sign) => (sign === '"' ? '"' : sign ? all : "\\'"))
  return `'${escaped.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (sign) => `\\u{${sign.codePointAt(0)?.toString(16)}}`)}'`
}

function isIdentifier(text: string): boolean {
  return /^[A-Za-z_$][\w$]*$/.test(text) && text !== '__proto__'
}

function member(holder: string, key: string): string {
  return isIdentifier(key) ? `${holder}.${key}` : `${holder}[${literal(key)}]`
}

function entry(key: string, value: string): string {
  return `${isIdentifier(key) ? key : literal(key)}: ${value}`
}

function camel(...names: string[]): string {
  return names
    .flatMap(wordsOf)
    .join('_')
    .replace(/_(.)/g, (_all, letter) => letter.toUpperCase())
}

/** Gives names that are not yet in `taken`. */
function namer(taken: Iterable<string>): (...choices: string[]) => string {
  const used = new Set(taken)
  return (...choices) => {
    let name = choices.find((choice) => !used.has(choice))
    for (let count = 2; !name || used.has(name); count++)
      name = `${choices.at(-1)?.slice(0, 60)}${count}`
    used.add(name)
    return name
  }
}

function suggestion(field: string): string[] {
  const path = field.replace(/^input\./, '')
  if (/[[*]/.test(path)) return []
  const part =
    /session|sid$/i.test(path) && !/account/i.test(path)
      ? 'session'
      : /tenant|org|account/i.test(path)
        ? 'tenant'
        : 'user'
  return [entry(path, `'${part}'`)]
}

function contractCode(symbol: string, toolName: string, proposal: Proposal, scope: string): string {
  const { pinned, risk, omit, identities, open } = proposal
  const exempt = (option: string, paths: string[]): string[] =>
    paths.length === 0
      ? []
      : [`${option}: {`, ...paths.map((path) => `  ${entry(path, `'${UNREVIEWED}'`)},`), '},']
  const suggested = identities.flatMap(suggestion)
  const lines = [
    ...(toolName === portableName(pinned.name) ? [] : [`name: '${toolName}',`]),
    `scopes: ['${scope}:${risk === 'read' ? 'read' : 'write'}'],`,
    `risk: '${risk}',`,
    ...(omit.length > 0 ? [`omit: [${omit.map(literal).join(', ')}],`] : []),
    ...(suggested.length > 0 ? [`// identity: { ${suggested.join(', ')} },`] : []),
    ...exempt('allowIdentity', identities),
    ...exempt('allowOpen', open),
  ]
  const options = lines.map((line) => `  ${line}\n`).join('')
  return `\nexport const ${symbol} = importContract(${member('pinned.tools', pinned.name)}, {\n${options}})\n`
}

function credentialCode(secret: string, { header, query, basic }: Placement = {}): string {
  const place = header
    ? `, header: ${literal(header)}`
    : query
      ? `, query: ${literal(query)}`
      : basic
        ? ', basic: true'
        : ''
  return `credential: { secret: ${literal(secret)}${place} },`
}

export function variablePrefix(name: string): string {
  return name.toUpperCase().replaceAll('-', '_')
}

function upstreamLines(name: string, source: Source, found: Survey): [string, ...string[]] {
  const prefix = variablePrefix(name)
  const variable = `url: { variable: '${prefix}_URL' },`
  if ('command' in source)
    return [
      'mcpServer',
      '// `toolward dev` runs this, and fills the next two. To deploy, see `toolward bridge`.',
      `command: [${source.command.map(literal).join(', ')}],`,
      variable,
      credentialCode(`${prefix}_BRIDGE_SECRET`),
    ]
  const { secret, header } = source
  const placement = header ? { header } : found.placement
  const wanted = placement ? [`// ${credentialCode(`${prefix}_KEY`, placement)}`] : []
  const credential = secret ? [credentialCode(secret, placement)] : wanted
  if ('mcp' in source) return ['mcpServer', `url: ${literal(source.mcp)},`, ...credential]
  const watched = isUrl(source.openapi) && !found.largeDocument
  return [
    'httpApi',
    found.server ? `url: ${literal(found.server)},` : variable,
    watched
      ? `document: ${literal(source.openapi)},`
      : '// No Worker looks for changes in its document. `toolward wrap --check` does.',
    ...credential,
  ]
}

/** The two files of an upstream, with no tool in them yet. */
export function emptyFiles(
  { name, ending }: Wrapping,
  source: Source,
  found: Survey,
): [contracts: string, worker: string] {
  const [kind, ...options] = upstreamLines(name, source, found)
  return [
    `// These are yours to edit. \`toolward wrap\` only adds to this file.
import { importContract } from 'toolward/upstream'
import pinned from './${pinsPath(name).replace('schemas/', '')}' with { type: 'json' }
`,
    `import * as tools from '../../schemas/${name}${ending}'

const upstream = ${kind}({
${options.map((line) => `  ${line}\n`).join('')}})

// A guard in shadow(…) only logs what it would refuse. Take that away to enforce it.
${EXPORT}[
${MARK}
])
`,
  ]
}

/** Imports what the file calls and does not yet import. */
function withImports(code: string): string {
  const imported = code.match(/^import\s+\{[^}]*\}/gm)?.join() ?? ''
  const calls = code.replace(/^\s*\/\/.*$/gm, '')
  const lines = Object.entries(IMPORTS).flatMap(([from, names]) => {
    const missing = names.filter(
      (name) =>
        new RegExp(`\\b${name}\\(`).test(calls) && !new RegExp(`\\b${name}\\b`).test(imported),
    )
    return missing.length > 0 ? `import { ${missing.join(', ')} } from '${from}'\n` : []
  })
  return lines.join('') + code
}

/** Adds tools to an upstream's files, and changes nothing that is there. */
export function withTools(
  [contracts, worker]: readonly [string, string],
  { name, enforce, taken }: Wrapping,
  proposals: readonly Proposal[],
  pairs: readonly Pairing[],
): [contracts: string, worker: string] {
  const at = {
    mark: worker.indexOf(MARK.trim()),
    top: worker.search(/^(?:\/\/.*\r?\n)*export default /m),
  }
  if (at.mark < 0 || at.top < 0)
    throw new Error(
      `Nothing was written. Put this line back in the list in workers/tools/${name}.ts:\n${MARK}`,
    )
  const symbolFor = namer(`${contracts} ${worker}`.match(/[\w$]+/g) ?? [])
  const toolNameFor = namer(taken)
  const symbols = new Map(
    proposals.map((proposal) => [proposal, symbolFor(camel(name, proposal.contract.name))]),
  )
  const added = proposals.map((proposal) => {
    const { name: own } = proposal.contract
    const toolName = toolNameFor(own, portableName(`${name}_${own}`))
    return contractCode(symbols.get(proposal) ?? '', toolName, proposal, name)
  })

  const guards = new Map<Proposal, string>()
  const resources = pairs.map(({ noun, reads, keys, writes }) => {
    const symbol = symbolFor(camel(name, noun))
    const id = keys.map((key) => entry(key, member('args', key))).join(', ')
    for (const read of reads) guards.set(read, `reads(${symbol}, (args) => args)`)
    for (const { proposal, creates } of writes) {
      const guard = `readFirst(${symbol}, ${id ? `(args) => ({ ${id} })` : '() => ({})'}${creates ? ', { orCreate: true }' : ''})`
      guards.set(proposal, enforce ? guard : `shadow(${guard})`)
    }
    return `const ${symbol} = wrappedResource(upstream, {
  name: '${wordsOf(symbol).join(' ')}',
  read: tools.${symbols.get(reads[0])},
  version: '${reads[0].tagged ? 'etag' : 'hash'}',
  within: '15m',
})\n\n`
  })
  const workers = proposals.map((proposal) => {
    const guard = guards.get(proposal)
    const options = [
      ...(proposal.risk === 'read' ? [] : ["timeout: '30s'"]),
      ...(guard ? [`guards: [${guard}]`] : []),
    ]
    const long = `{\n${options.map((option) => `    ${option},\n`).join('')}  }`
    const rest = options.length === 0 ? '' : `, ${guard ? long : `{ ${options} }`}`
    return `proxyWorker(tools.${symbols.get(proposal)}, upstream${rest}),\n  `
  })
  const code = [
    worker.slice(0, at.top),
    ...resources,
    worker.slice(at.top, at.mark),
    ...workers,
    worker.slice(at.mark),
  ]
  return [contracts + added.join(''), withImports(code.join(''))]
}
