import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** Gives `bundles.ts` a folder that lasts as long as the run. */
export default function ({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'toolward-bundles-'))
  provide('bundles', folder)
  return () => rmSync(folder, { recursive: true, force: true })
}
