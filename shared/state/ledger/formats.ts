import type { Layout } from '../storage/migrate.ts'
import { REQUESTS } from '../storage/requests.ts'
import { DRAFT } from './draft.ts'
import { HELD_RESULTS, LEAN_CALLS, LEAN_KEYS, LEAN_SPENDS, SUBTOTALS } from './lean.ts'
import { pinWhileFilled } from './pins.ts'

/** The tables whose rows expire. */
export const EXPIRING = [
  'calls',
  'facts',
  'notes',
  'spends',
  'kept_keys',
  'approvals',
  'revocations',
  'nonces',
  'tasks',
  'challenges',
]

const FIRST = `CREATE TABLE calls (
     session TEXT NOT NULL, position INTEGER NOT NULL, call TEXT NOT NULL, expires INTEGER NOT NULL,
     PRIMARY KEY (session, position)
   );
   CREATE TABLE facts (
     key TEXT PRIMARY KEY, value TEXT NOT NULL, at INTEGER NOT NULL, expires INTEGER NOT NULL
   );
   CREATE TABLE keys (
     name TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, call_id TEXT NOT NULL, state TEXT NOT NULL,
     deadline INTEGER NOT NULL, reply TEXT NOT NULL, expires INTEGER NOT NULL
   );
   CREATE TABLE approvals (
     id TEXT PRIMARY KEY, session TEXT NOT NULL, fingerprint TEXT, status TEXT NOT NULL,
     call_id TEXT, approval TEXT NOT NULL, expires INTEGER NOT NULL
   );
   CREATE INDEX approvals_call ON approvals (fingerprint);
   CREATE TABLE spends (
     call_id TEXT NOT NULL, budget TEXT NOT NULL, amount INTEGER NOT NULL,
     refundable INTEGER NOT NULL, expires INTEGER NOT NULL,
     PRIMARY KEY (call_id, budget)
   ) WITHOUT ROWID;
   CREATE INDEX spends_window ON spends (budget, expires);
   CREATE TABLE totals (budget TEXT PRIMARY KEY, total INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TRIGGER spent AFTER INSERT ON spends BEGIN
     INSERT INTO totals VALUES (new.budget, new.amount)
       ON CONFLICT DO UPDATE SET total = total + new.amount;
   END;
   CREATE TRIGGER freed AFTER DELETE ON spends BEGIN
     UPDATE totals SET total = total - old.amount WHERE budget = old.budget;
     DELETE FROM totals WHERE budget = old.budget AND total = 0;
   END;
   CREATE TABLE revocations (
     session TEXT PRIMARY KEY, through INTEGER NOT NULL, expires INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE TABLE nonces (
     nonce TEXT PRIMARY KEY, call_id TEXT NOT NULL, expires INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE TABLE tasks (
     id TEXT PRIMARY KEY, task_order TEXT NOT NULL, status TEXT NOT NULL DEFAULT 'working',
     progress TEXT, reply TEXT, cancelled INTEGER NOT NULL DEFAULT 0,
     runner TEXT, runs INTEGER NOT NULL DEFAULT 0, lease INTEGER NOT NULL DEFAULT 0,
     nudged INTEGER NOT NULL, created INTEGER NOT NULL, updated INTEGER NOT NULL,
     expires INTEGER NOT NULL
   );
   CREATE TABLE passkeys (id TEXT PRIMARY KEY, passkey TEXT NOT NULL);
   CREATE TABLE challenges (
     challenge TEXT PRIMARY KEY, purpose TEXT NOT NULL, expires INTEGER NOT NULL
   );
   CREATE TABLE steps (
     task TEXT NOT NULL REFERENCES tasks ON DELETE CASCADE, name TEXT NOT NULL, result TEXT,
     PRIMARY KEY (task, name)
   );`

// Triggers keep the side tables in step, as they also fire for a release that knows nothing of them.
const ADDITIONS = {
  begun: `CREATE TABLE IF NOT EXISTS begun (
     call_id TEXT PRIMARY KEY, session TEXT NOT NULL, call TEXT NOT NULL, event TEXT NOT NULL,
     hold INTEGER NOT NULL, due INTEGER NOT NULL
   ) WITHOUT ROWID;
   CREATE TABLE IF NOT EXISTS outbox (position INTEGER PRIMARY KEY AUTOINCREMENT, event TEXT NOT NULL);
   CREATE TRIGGER task_ended AFTER UPDATE OF status ON tasks WHEN new.status != 'working' BEGIN
     DELETE FROM begun WHERE call_id = new.id;
   END;`,

  // `facts` has the newest note under each key. Here are those before it, and any that has a turn.
  notes: `CREATE TABLE notes (
     key TEXT NOT NULL, position INTEGER NOT NULL, value TEXT NOT NULL, at INTEGER NOT NULL,
     expires INTEGER NOT NULL, turn TEXT,
     PRIMARY KEY (key, position)
   ) WITHOUT ROWID;
   CREATE TRIGGER fact_replaced BEFORE INSERT ON facts BEGIN
     INSERT INTO notes SELECT key, rowid, value, at, expires, NULL FROM facts WHERE key = new.key
       AND NOT EXISTS (SELECT 1 FROM notes WHERE key = new.key AND position = facts.rowid);
   END;
   CREATE TRIGGER fact_dropped AFTER DELETE ON facts BEGIN
     DELETE FROM notes WHERE key = old.key;
   END;`,

  // The part of each of `totals` that is refundable.
  sums: `CREATE TABLE sums (budget TEXT PRIMARY KEY, total INTEGER NOT NULL) WITHOUT ROWID;
   INSERT INTO sums SELECT budget, sum(amount) FROM spends WHERE refundable GROUP BY budget;
   CREATE TRIGGER sum_spent AFTER INSERT ON spends WHEN new.refundable BEGIN
     INSERT INTO sums VALUES (new.budget, new.amount)
       ON CONFLICT DO UPDATE SET total = total + new.amount;
   END;
   CREATE TRIGGER sum_freed AFTER DELETE ON spends WHEN old.refundable BEGIN
     UPDATE sums SET total = total - old.amount WHERE budget = old.budget;
     DELETE FROM sums WHERE budget = old.budget AND total = 0;
   END;`,

  // A `fingerprint` column holds one name of a call. These hold all of them.
  names: `CREATE TABLE key_names (
     name TEXT PRIMARY KEY, call_id TEXT NOT NULL, names TEXT NOT NULL
   ) WITHOUT ROWID;
   CREATE TRIGGER key_dropped AFTER DELETE ON keys BEGIN
     DELETE FROM key_names WHERE name = old.name;
   END;
   CREATE TABLE topics (
     id TEXT PRIMARY KEY, family TEXT NOT NULL, names TEXT NOT NULL, version TEXT
   ) WITHOUT ROWID;
   CREATE INDEX topics_family ON topics (family);
   INSERT INTO topics SELECT id, session, fingerprint, NULL FROM approvals WHERE fingerprint IS NOT NULL;
   CREATE TRIGGER approval_asked AFTER INSERT ON approvals WHEN new.fingerprint IS NOT NULL BEGIN
     INSERT INTO topics VALUES (new.id, new.session, new.fingerprint, NULL);
   END;
   CREATE TRIGGER approval_dropped AFTER DELETE ON approvals BEGIN
     DELETE FROM topics WHERE id = old.id;
   END;`,

  controls: `CREATE TABLE IF NOT EXISTS controls (name TEXT PRIMARY KEY, control TEXT NOT NULL) WITHOUT ROWID;
   ${pinWhileFilled('controls')}`,

  notices: `CREATE TABLE askings (id TEXT PRIMARY KEY, asking TEXT NOT NULL) WITHOUT ROWID;
   CREATE TRIGGER asking_dropped AFTER DELETE ON approvals BEGIN
     DELETE FROM askings WHERE id = old.id;
   END;
   CREATE TABLE notices (
     id TEXT PRIMARY KEY, body TEXT NOT NULL, attempts INTEGER NOT NULL, due INTEGER NOT NULL
   ) WITHOUT ROWID;
   ${pinWhileFilled('notices')}`,

  requests: REQUESTS,

  lean_calls: LEAN_CALLS,
  subtotals: SUBTOTALS,
  lean_keys: LEAN_KEYS,
  lean_spends: LEAN_SPENDS,
  held_results: HELD_RESULTS,
}

export const FORMATS: Layout = { first: FIRST, additions: ADDITIONS, draft: DRAFT }
