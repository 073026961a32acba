// The filter columns are computed from the hashed text, so they cannot disagree with it.
export const FORMATS = [
  `CREATE TABLE events (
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
   CREATE INDEX alerts_last ON alerts (kind, last);`,

  // Events of format 1 do not link past refusals, so all count as kept, but in the log of unverified callers.
  `ALTER TABLE events ADD refusal INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE events ADD previous TEXT;
   ALTER TABLE events ADD once TEXT;
   CREATE UNIQUE INDEX events_once ON events (once) WHERE once IS NOT NULL;
   ALTER TABLE chain ADD kept INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE chain ADD refusals INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE chain ADD last_kept TEXT;
   INSERT INTO chain (end, position, hash, at) VALUES ('thinned', 0, '', '');
   UPDATE chain SET kept = position - (SELECT position FROM chain WHERE end = 'base'),
     last_kept = iif(position > 0, position || ':' || hash, NULL) WHERE end = 'head';
   UPDATE events SET refusal = 1 WHERE (SELECT event ->> 'tenant' FROM events LIMIT 1) IS NULL;
   UPDATE chain SET refusals = kept, kept = 0, last_kept = NULL
     WHERE end = 'head' AND (SELECT refusal FROM events LIMIT 1);`,
]
