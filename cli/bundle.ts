import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { type BuildOptions, build } from 'esbuild'
import { CONDITIONS } from './package.ts'
import { withScratch } from './scratch.ts'

const FOR_WORKERS: BuildOptions = {
  bundle: true,
  format: 'esm',
  target: 'es2024',
  conditions: CONDITIONS,
  external: ['cloudflare:*', 'node:*'],
  logLevel: 'silent',
}

export async function bundle(entry: string, options: BuildOptions): Promise<string> {
  const { outputFiles } = await build({
    ...FOR_WORKERS,
    entryPoints: [entry],
    ...options,
    write: false,
  })
  return outputFiles.map((file) => file.text).join('')
}

/** Bundles a Worker to run on this machine. Only such a bundle will trust the local key. */
export function bundleLocal(entry: string): Promise<string> {
  return bundle(entry, { banner: { js: 'globalThis.TOOLWARD_LOCAL = true;' } })
}

/** Loads the default exports of a project's modules, in order, as the bundler resolves them. */
export async function importDefaults(paths: readonly string[]): Promise<unknown[]> {
  const imports = paths.map((path, index) => `import m${index} from ${JSON.stringify(path)}`)
  const contents = `${imports.join('\n')}\nexport default [${paths.map((_, index) => `m${index}`)}]`
  return withScratch(async (folder) => {
    const outfile = join(folder, 'modules.mjs')
    await build({ ...FOR_WORKERS, stdin: { contents, resolveDir: process.cwd() }, outfile })
    return (await import(pathToFileURL(outfile).href)).default
  })
}
