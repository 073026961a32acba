import type { Layout } from '../storage/migrate.ts'

const BASE = "(SELECT position FROM ends WHERE end = 'base')"

export const DRAFT: Layout['draft'] = {
  through: 2,

  undo: `CREATE TABLE draft_events AS SELECT position, refusal, previous, once FROM events;
   DROP INDEX events_once;
   ALTER TABLE events DROP refusal;
   ALTER TABLE events DROP previous;
   ALTER TABLE events DROP once;
   CREATE TABLE draft_chain AS SELECT * FROM chain;
   DELETE FROM chain WHERE end = 'thinned';
   ALTER TABLE chain DROP kept;
   ALTER TABLE chain DROP refusals;
   ALTER TABLE chain DROP last_kept;`,

  // Its gaps all lie at or before `thinned`, which becomes the base.
  restore: `INSERT INTO once SELECT once, position FROM draft_events WHERE once IS NOT NULL;
   UPDATE ends SET (position, hash, at) = (SELECT position, hash, at FROM draft_chain WHERE end = 'base')
     WHERE end = 'early';
   UPDATE ends SET (position, hash, at) = (
     SELECT position, hash, at FROM draft_chain WHERE end != 'head' ORDER BY position DESC LIMIT 1
   ) WHERE end = 'base';
   INSERT INTO early_events SELECT position, event, hash, previous
     FROM draft_events JOIN entries USING (position) WHERE position <= ${BASE};
   DELETE FROM entries WHERE position <= ${BASE};
   UPDATE ends SET (kept, refusals, last_kept) = (SELECT kept, refusals, last_kept FROM draft_chain WHERE end = 'head'),
     counted_from = ${BASE}, counted_to = position WHERE end = 'head';
   UPDATE ends SET first_kept = coalesce((SELECT min(position) FROM draft_events WHERE NOT refusal), 0)
     WHERE end = 'head' AND last_kept IS NOT NULL;
   DROP TABLE draft_events;
   DROP TABLE draft_chain;`,
}
