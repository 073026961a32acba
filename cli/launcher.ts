import type { Miniflare } from 'miniflare'
import type { SampleUser } from './databases.ts'
import type { Outbound } from './local-worker.ts'
import type { WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'
import type { Values } from './settings.ts'

// What a local run asks of its runtime.

/** A project whose settings have been found usable. */
export interface Checked {
  project: Project
  plans: readonly WorkerPlan[]
  values: Values
  /** What `.dev.vars` or `.env` holds. */
  files: Values
  stateDir: string
  seedDir: string | undefined
  /** A runtime adds its own. */
  warnings: string[]
  outbound: Outbound | undefined
  print: ((text: string) => void) | undefined
}

export interface Started {
  url: string
  /** On workerd. */
  runtime?: Miniflare
  /** On any other. */
  host?: {
    pid: number | undefined

    exited: Promise<number | null>
    command(name: string, argument: string): Promise<unknown>
  }
  stop(): Promise<void>
}

export interface Launcher {
  /** Migrates and seeds its databases. */
  prepare(): Promise<SampleUser>
  /** `prelude` is code that runs before any other. */
  start(port: number, prelude: string): Promise<Started>
}
