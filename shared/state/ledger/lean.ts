import { RETENTION_MS } from './protocol.ts'

// Each row that is written is paid for, index entries included. These additions give what every
// write touches the fewest rows. Release 0.1 finds its old tables as views. None is ever edited.

/** A table without a rowid needs no index for its key. Release 0.1 asks for the rowid all the same. */
export const LEAN_CALLS = `CREATE TABLE was AS SELECT * FROM calls;
   DROP TABLE calls;
   CREATE TABLE calls (
     session TEXT NOT NULL, position INTEGER NOT NULL, call TEXT NOT NULL, expires INTEGER NOT NULL,
     rowid INTEGER AS (0),
     PRIMARY KEY (session, position)
   ) WITHOUT ROWID;
   INSERT INTO calls SELECT * FROM was;
   DROP TABLE was;`

const IN_SUBTOTALS = `CREATE TRIGGER spent AFTER INSERT ON spends BEGIN
     UPDATE subtotals SET total = total + new.amount, summed = summed + new.amount * new.refundable
       WHERE budget = new.budget AND through >= new.expires;
   END;
   CREATE TRIGGER freed AFTER DELETE ON spends BEGIN
     UPDATE subtotals SET total = total - old.amount, summed = summed - old.amount * old.refundable
       WHERE budget = old.budget AND through >= old.expires;
     DELETE FROM subtotals WHERE budget = old.budget AND total = 0;
   END;`

/** A subtotal covers a budget's spends that expire up to `through`. `summed` is its refundable part. */
export const SUBTOTALS = `DROP TRIGGER spent;
   DROP TRIGGER freed;
   DROP TRIGGER sum_spent;
   DROP TRIGGER sum_freed;
   DROP TABLE totals;
   DROP TABLE sums;
   CREATE TABLE subtotals (
     budget TEXT PRIMARY KEY, through INTEGER NOT NULL, total INTEGER NOT NULL, summed INTEGER NOT NULL
   ) WITHOUT ROWID;
   ${IN_SUBTOTALS}
   CREATE VIEW totals AS SELECT budget, sum(amount) AS total FROM spends GROUP BY budget;`

/**
 * A keyed write is one row of `begun` from its claim, and one of `kept_keys` from its end. Once it has
 * the second, the first is over, and the next write is put in its place.
 */
export const LEAN_KEYS = `CREATE TABLE kept_keys (
     name TEXT PRIMARY KEY, fingerprint TEXT NOT NULL, call_id TEXT NOT NULL, state TEXT NOT NULL,
     deadline INTEGER NOT NULL, expires INTEGER NOT NULL, names TEXT, reply TEXT NOT NULL
   ) WITHOUT ROWID;
   INSERT INTO kept_keys SELECT name, fingerprint, call_id, state, deadline, expires, names, reply
     FROM keys LEFT JOIN key_names USING (name, call_id);
   DROP TABLE keys;
   DROP TABLE key_names;

   CREATE TABLE was AS SELECT * FROM begun;
   DROP TABLE begun;
   CREATE TABLE begun (
     slot INTEGER PRIMARY KEY, call_id TEXT NOT NULL, session TEXT NOT NULL, hold INTEGER NOT NULL,
     due INTEGER NOT NULL, key TEXT, fingerprint TEXT, names TEXT, deadline INTEGER,
     call TEXT, event TEXT NOT NULL
   );
   INSERT INTO begun (call_id, session, call, event, hold, due) SELECT * FROM was;
   DROP TABLE was;

   CREATE VIEW under_way AS SELECT * FROM begun WHERE NOT EXISTS (
     SELECT 1 FROM kept_keys WHERE name = begun.key AND call_id = begun.call_id AND state IN ('done', 'unknown')
   );
   CREATE VIEW all_keys AS SELECT * FROM kept_keys UNION ALL
     SELECT key, fingerprint, call_id, 'running', deadline, deadline + ${RETENTION_MS}, names, '' FROM begun
     WHERE key IS NOT NULL AND NOT EXISTS (SELECT 1 FROM kept_keys WHERE name = begun.key);
   CREATE TRIGGER key_dropped AFTER DELETE ON kept_keys BEGIN
     DELETE FROM begun WHERE key = old.name AND call_id = old.call_id AND old.state IN ('done', 'unknown');
     UPDATE begun SET key = NULL WHERE key = old.name;
   END;

   CREATE VIEW keys AS SELECT name, fingerprint, call_id, state, deadline, reply, expires FROM all_keys;
   CREATE TRIGGER key_freed INSTEAD OF DELETE ON keys BEGIN
     DELETE FROM kept_keys WHERE name = old.name;
     UPDATE begun SET key = NULL WHERE key = old.name;
   END;
   CREATE TRIGGER key_claimed INSTEAD OF INSERT ON keys BEGIN
     DELETE FROM keys WHERE name = new.name;
     INSERT INTO kept_keys VALUES (
       new.name, new.fingerprint, new.call_id, new.state, new.deadline, new.expires, NULL, new.reply
     );
   END;
   CREATE TRIGGER key_settled INSTEAD OF UPDATE ON keys BEGIN
     INSERT OR REPLACE INTO kept_keys
       SELECT name, fingerprint, call_id, new.state, deadline, expires, names, new.reply
       FROM all_keys WHERE name = old.name;
   END;`

/** In the order of a budget's window, a spend needs no index. Release 0.1 then has to search for a call's. */
export const LEAN_SPENDS = `CREATE TABLE was AS SELECT * FROM spends;
   DROP TABLE spends;
   CREATE TABLE spends (
     call_id TEXT NOT NULL, budget TEXT NOT NULL, amount INTEGER NOT NULL,
     refundable INTEGER NOT NULL, expires INTEGER NOT NULL,
     PRIMARY KEY (budget, expires, call_id)
   ) WITHOUT ROWID;
   INSERT INTO spends SELECT * FROM was;
   DROP TABLE was;
   ${IN_SUBTOTALS}`

/** A write whose event is on its way to the log keeps its result in its own row, and then in `kept_keys`. */
export const HELD_RESULTS = `ALTER TABLE begun ADD state TEXT;
   ALTER TABLE begun ADD reply TEXT;
   DROP VIEW all_keys;
   CREATE VIEW all_keys AS SELECT * FROM kept_keys UNION ALL
     SELECT key, fingerprint, call_id, coalesce(state, 'running'), deadline, deadline + ${RETENTION_MS},
       names, coalesce(reply, '')
     FROM begun WHERE key IS NOT NULL AND NOT EXISTS (SELECT 1 FROM kept_keys WHERE name = begun.key);`
