import { execFile } from 'node:child_process'
import { delimiter } from 'node:path'
import { promisify } from 'node:util'

/** A user's shell: the machine's own Node, nothing of this checkout's, and a port that is free. */
export const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(?:npm_|NODE_OPTIONS|NODE_ENV|VITEST|TOOLWARD_|WRANGLER_|FORCE_COLOR)/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  NO_COLOR: '1',
  PORT: '0',
}

/** Gives what a command prints, and throws if it fails. */
export async function sh(command, cwd, variables = {}) {
  try {
    const options = { cwd, env: { ...env, ...variables } }
    return (await promisify(execFile)('sh', ['-c', command], options)).stdout
  } catch (error) {
    // The message has standard error only, and tsc and vitest explain themselves on the other.
    error.message += error.stdout
    throw error
  }
}
