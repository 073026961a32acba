import { builtinModules } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { type BuildOptions, build, type Plugin } from 'esbuild'
import * as v from 'valibot'
import { CONDITIONS, ownFile } from './package.ts'
import type { RootConfig } from './root-config.ts'
import { withScratch } from './scratch.ts'
import { requireUtf8 } from './text.ts'

// The CLI learns what a project's tools are by running their modules on Node. No handler runs here,
// so what only workerd has is replaced by something that is content to be imported.

/** Any name can be taken from it, called, constructed or extended. */
const ANYTHING = `
const anything = new Proxy(function () {}, {
  get: (self, key) => key === Symbol.toPrimitive ? () => '' : key in self ? self[key] : key === 'then' ? undefined : anything,
  apply: () => anything,
})
module.exports = Object.create(new Proxy({}, { get: (_, key) => key === 'then' ? undefined : anything }))`

/** The gateway uses these only to answer requests, and they are most of what there is to bundle. */
const FOR_REQUESTS = /^(?:@modelcontextprotocol\/(?:server|client)|@simplewebauthn\/server)$/

const stubs: Plugin = {
  name: 'stubs',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: FOR_REQUESTS }, ({ path, resolveDir }) =>
      resolveDir.startsWith(dirname(ownFile('shared/index')))
        ? { path, namespace: 'stub' }
        : undefined,
    )
    const filter = /^cloudflare:|^__STATIC_CONTENT_MANIFEST$|\.wasm(?:\?module)?$/
    onResolve({ filter }, ({ path }) => ({ path, namespace: 'stub' }))
    onLoad({ filter: /./, namespace: 'stub' }, () => ({ contents: ANYTHING }))
  },
}

const utf8Only: Plugin = {
  name: 'utf-8',
  setup({ onLoad }) {
    onLoad({ filter: /\.(?:[cm]?[jt]sx?|json|txt|html|sql)$/, namespace: 'file' }, ({ path }) =>
      path.includes('node_modules')
        ? undefined
        : requireUtf8(path).then(
            () => undefined,
            ({ message }: Error) => ({ errors: [{ text: message }] }),
          ),
    )
  },
}

const Texts = v.optional(v.record(v.string(), v.string()))
const Bundling = v.object({
  alias: Texts,
  define: Texts,
  tsconfig: v.optional(v.string()),
  rules: v.optional(v.array(v.object({ type: v.string(), globs: v.array(v.string()) })), []),
})

/** Wrangler's aliases stand for whole names, where esbuild's also stand for their subpaths. */
function aliasing(aliases: Record<string, string>, resolveDir: string): Plugin {
  return {
    name: 'aliases',
    setup({ onResolve, resolve }) {
      if (Object.keys(aliases).length === 0) return
      onResolve({ filter: /^[^./]/ }, ({ path, kind, pluginData }) =>
        Object.hasOwn(aliases, path) && pluginData !== aliases
          ? resolve(aliases[path] ?? path, { kind, resolveDir, pluginData: aliases })
          : undefined,
      )
    },
  }
}

/** What the root config says of bundling, as esbuild takes it, with these plugins after its own. */
export function buildOptionsOf(
  config: Pick<RootConfig, 'path' | 'options'>,
  plugins: Plugin[],
): Pick<BuildOptions, 'plugins' | 'define' | 'tsconfig' | 'loader'> {
  const { rules, alias = {}, ...options } = v.parse(Bundling, config.options)
  const loaders = [
    { type: 'Text', globs: ['.txt', '.html', '.sql'] },
    { type: 'Data', globs: ['.bin'] },
    ...rules,
  ]
    .filter(({ type }) => type === 'Text' || type === 'Data')
    .flatMap(({ type, globs }) =>
      globs
        .flatMap((glob) => /\.\w+$/.exec(glob) ?? [])
        .map((ending) => [ending, type === 'Text' ? 'text' : 'binary']),
    )
  return {
    ...options,
    loader: Object.fromEntries(loaders),
    plugins: [aliasing(alias, dirname(config.path)), ...plugins],
  }
}

/** Loads the default exports of a project's modules, in order. */
export async function importDefaults(
  paths: readonly string[],
  config: Pick<RootConfig, 'path' | 'options'>,
): Promise<unknown[]> {
  const imports = paths.map((path, index) => `import m${index} from ${JSON.stringify(path)}`)
  const contents = `${imports.join('\n')}\nexport default [${paths.map((_, index) => `m${index}`)}]`
  return withScratch(async (folder) => {
    const outfile = join(folder, 'modules.mjs')
    await build({
      ...buildOptionsOf(config, [stubs, utf8Only]),
      stdin: { contents, resolveDir: dirname(config.path) },
      absWorkingDir: dirname(config.path),
      outfile,
      bundle: true,
      format: 'esm',
      target: 'es2024',
      conditions: CONDITIONS,
      external: ['node:*', ...builtinModules],
      // For CommonJS packages that require Node's own modules.
      banner: {
        js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url)",
      },
      logLevel: 'silent',
    })
    return (await import(pathToFileURL(outfile).href)).default
  })
}
