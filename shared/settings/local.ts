import * as v from 'valibot'
import { count, Text } from './values.ts'

/** What the CLI reads from its environment. No Worker is given these. */
export const LOCAL = {
  /** The port that `dev` listens on, at 127.0.0.1. */
  PORT: count(8787, 65_535, 0),
  /** Local data, the local key and generated configs. */
  STATE_DIR: v.optional(v.string(), '.toolward'),
  /** Files from which empty local databases are filled. */
  SEED_DIR: Text,
}
