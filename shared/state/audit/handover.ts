import type { Sql } from '../storage/ports.ts'

// Release 0.1 needs five SQL indexes, which this log does not keep. So the log leaves that release's
// table names free and `format` empty. After a rollback, 0.1 takes the database for a new one, makes
// its tables and records its format, and that fires a trigger which fills them.

/** The newest events that are handed over. It is done in one request, which has to end in time. */
const HANDED = 200_000

const HEAD = `(SELECT position FROM ends WHERE "end" = 'head')`

/**
 * It is part of an addition, and so is never edited. Without its `WHERE true`, SQLite copies the
 * counts by a shortcut that ends the trigger there.
 */
export const HAND_OVER = `DELETE FROM format;
   CREATE TRIGGER rolled_back AFTER INSERT ON format BEGIN
     UPDATE chain SET (position, hash, at) = (SELECT position, hash, at FROM ends WHERE ends."end" = chain."end");
     UPDATE chain SET (position, hash, at) = (
       SELECT position, hash, at FROM entries WHERE position = ${HEAD} - ${HANDED}
     ) WHERE "end" = 'base' AND position < ${HEAD} - ${HANDED};
     INSERT INTO events SELECT position, event, hash FROM entries WHERE position > ${HEAD} - ${HANDED};
     INSERT INTO tallies SELECT * FROM counts WHERE true;
     INSERT INTO alerts SELECT * FROM incidents ORDER BY rowid;
   END;`

/** It has dropped events that this log never had, so the older ones no longer join up with the rest. */
const GAP = `(SELECT position FROM chain WHERE end = 'base') > ${HEAD}`

const TAKE_BACK = `DELETE FROM entries WHERE ${GAP};
   INSERT INTO entries SELECT position, event, hash FROM events WHERE position > ${HEAD};
   UPDATE ends SET (position, hash, at) = (SELECT position, hash, at FROM chain WHERE end = 'base')
     WHERE end = 'base' AND ${GAP};
   UPDATE ends SET (position, hash, at) = (SELECT position, hash, at FROM chain WHERE end = 'head')
     WHERE end = 'head';
   DELETE FROM counts;
   INSERT INTO counts SELECT * FROM tallies;
   DELETE FROM incidents;
   INSERT INTO incidents SELECT * FROM alerts ORDER BY rowid;
   DROP TABLE events;
   DROP TABLE chain;
   DROP TABLE tallies;
   DROP TABLE alerts;
   DELETE FROM format;`

/** Takes in what release 0.1 has written since a rollback, and frees its names again. */
export function takeBack(sql: Sql): void {
  if (sql.exec('SELECT 1 FROM format').toArray().length > 0) sql.exec(TAKE_BACK)
}
