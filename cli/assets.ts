import { cp, rm } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build, type Plugin } from 'esbuild'
import { FROM_SOURCE, PACKAGE_ROOT } from './package.ts'
import { PAGES_FOLDER } from './wrangler-config.ts'

const VIEWER_FILES = ['swagger-ui-bundle.js', 'swagger-ui-bundle.js.LICENSE.txt', 'swagger-ui.css']

export const PREACT = {
  bundle: true,
  minify: true,
  format: 'esm',
  tsconfigRaw: { compilerOptions: { jsx: 'react-jsx', jsxImportSource: 'preact' } },
  logLevel: 'silent',
} as const

/** The package has the pages as source, and what they take from `shared/` only as it was compiled. */
const compiledShared: Plugin = {
  name: 'compiled-shared',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^(\.\.\/)+shared\/.*\.tsx?$/ }, ({ path }) => ({
      path: join(PACKAGE_ROOT, 'dist', path.replaceAll('../', '').replace(/tsx?$/, 'js')),
    })),
}

/** Gathers the gateway's static files, so that its pages need no CDN. Returns their folder. */
export async function buildAssets(parent: string): Promise<string> {
  const folder = join(parent, PAGES_FOLDER)
  const { resolve } = createRequire(import.meta.url)
  await rm(folder, { recursive: true, force: true })
  await cp(join(PACKAGE_ROOT, 'shared/serve/pages'), folder, { recursive: true })
  for (const file of VIEWER_FILES)
    await cp(resolve(`swagger-ui-dist/${file}`), join(folder, 'assets', file))
  await build({
    entryPoints: {
      console: join(PACKAGE_ROOT, 'console/main.tsx'),
      approval: join(PACKAGE_ROOT, 'console/approval/main.tsx'),
      views: join(PACKAGE_ROOT, 'console/views/main.tsx'),
    },
    outdir: join(folder, 'assets'),
    plugins: FROM_SOURCE ? [] : [compiledShared],
    ...PREACT,
  })
  return folder
}
