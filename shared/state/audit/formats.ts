import type { Layout } from '../storage/migrate.ts'
import { REQUESTS } from '../storage/requests.ts'
import { DRAFT } from './draft.ts'
import { HAND_OVER } from './handover.ts'

// The filter columns are computed from the hashed text, so they cannot disagree with it.
const FIRST = `CREATE TABLE events (
     position INTEGER PRIMARY KEY,
     event TEXT NOT NULL,
     hash TEXT NOT NULL,
     at TEXT AS (event ->> 'at'),
     tool TEXT AS (event ->> 'tool'),
     code TEXT AS (event ->> 'code'),
     outcome TEXT AS (event ->> 'outcome'),
     session TEXT AS (event ->> 'session')
   );
   CREATE INDEX events_tool ON events (tool);
   CREATE INDEX events_code ON events (code) WHERE code IS NOT NULL;
   CREATE INDEX events_tool_code ON events (tool, code) WHERE code IS NOT NULL;
   CREATE INDEX events_outcome ON events (outcome);
   CREATE INDEX events_session ON events (session);
   CREATE TABLE chain (
     end TEXT PRIMARY KEY, position INTEGER NOT NULL, hash TEXT NOT NULL, at TEXT NOT NULL
   ) WITHOUT ROWID;
   INSERT INTO chain VALUES ('base', 0, '', ''), ('head', 0, '', '');
   CREATE TABLE tallies (
     span INTEGER NOT NULL, bucket INTEGER NOT NULL, kind TEXT NOT NULL, tool TEXT NOT NULL,
     subject TEXT NOT NULL, count INTEGER NOT NULL,
     PRIMARY KEY (span, bucket, kind, tool, subject)
   ) WITHOUT ROWID;
   CREATE TABLE alerts (
     id TEXT PRIMARY KEY, kind TEXT NOT NULL, alert TEXT NOT NULL, last INTEGER NOT NULL,
     delivery TEXT NOT NULL, attempts INTEGER NOT NULL DEFAULT 0, due INTEGER
   );
   CREATE INDEX alerts_last ON alerts (kind, last);`

const ADDITIONS = {
  // No release inserts into `chain`, so it can take columns, and the counts cost no row of their own.
  early_events: `CREATE TABLE early_events (
     position INTEGER PRIMARY KEY,
     event TEXT NOT NULL,
     hash TEXT NOT NULL,
     previous TEXT,
     at TEXT AS (event ->> 'at'),
     tool TEXT AS (event ->> 'tool'),
     code TEXT AS (event ->> 'code'),
     outcome TEXT AS (event ->> 'outcome'),
     session TEXT AS (event ->> 'session')
   );
   CREATE INDEX early_events_tool ON early_events (tool);
   CREATE INDEX early_events_code ON early_events (code) WHERE code IS NOT NULL;
   CREATE INDEX early_events_tool_code ON early_events (tool, code) WHERE code IS NOT NULL;
   CREATE INDEX early_events_outcome ON early_events (outcome);
   CREATE INDEX early_events_session ON early_events (session);
   ALTER TABLE chain ADD kept INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE chain ADD refusals INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE chain ADD first_kept INTEGER;
   ALTER TABLE chain ADD last_kept TEXT;
   ALTER TABLE chain ADD counted_from INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE chain ADD counted_to INTEGER NOT NULL DEFAULT 0;
   INSERT INTO chain (end, position, hash, at) VALUES ('early', 0, '', '');`,

  once: `CREATE TABLE once (call_id TEXT PRIMARY KEY, position INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TRIGGER event_dropped AFTER DELETE ON events
   WHEN NOT EXISTS (SELECT 1 FROM early_events WHERE position = old.position) BEGIN
     DELETE FROM once WHERE call_id = old.event ->> 'callId' AND position = old.position;
   END;
   CREATE TRIGGER early_event_dropped AFTER DELETE ON early_events BEGIN
     DELETE FROM once WHERE call_id = old.event ->> 'callId' AND position = old.position;
   END;`,

  requests: REQUESTS,

  untallied: 'ALTER TABLE chain ADD untallied INTEGER NOT NULL DEFAULT 0;',

  postings: `DROP INDEX events_tool;
   DROP INDEX events_code;
   DROP INDEX events_tool_code;
   DROP INDEX events_outcome;
   DROP INDEX events_session;
   DROP INDEX alerts_last;
   ALTER TABLE events RENAME TO entries;
   ALTER TABLE chain RENAME TO ends;
   ALTER TABLE tallies RENAME TO counts;
   ALTER TABLE alerts RENAME TO incidents;
   CREATE INDEX incidents_last ON incidents (kind, last);
   CREATE TABLE postings (
     term TEXT NOT NULL, block INTEGER NOT NULL, positions TEXT NOT NULL, PRIMARY KEY (term, block)
   ) WITHOUT ROWID;
   CREATE TABLE posted (blocks INTEGER NOT NULL);
   INSERT INTO posted VALUES (0);
   ${HAND_OVER}`,
}

export const FORMATS: Layout = { first: FIRST, additions: ADDITIONS, draft: DRAFT }
