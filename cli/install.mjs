// Installs the dependencies of this folder, or of the one given, if they are missing or out of date.
// This runs before anything is installed, on whichever Node the machine has, so it is plain JavaScript.
import { spawnSync } from 'node:child_process'
import { statSync } from 'node:fs'

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0

process.chdir(process.argv[2] ?? '.')
if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  console.error('Installing dependencies, which takes a minute or so the first time…')
  const { status } = spawnSync('npm ci --prefix . --include=dev --no-audit --loglevel=error', {
    // Standard output is for the results of what runs next.
    stdio: ['inherit', process.stderr, 'inherit'],
    shell: true,
  })
  process.exit(status ?? 1)
}
