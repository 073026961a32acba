CREATE TABLE notes (
  tenant TEXT NOT NULL,
  owner TEXT NOT NULL,
  title TEXT NOT NULL,
  text TEXT NOT NULL,
  -- Random, because a version must never come back. A counter would start again when a note is
  -- deleted and made anew, and a read of the old note would then license a write to the new one.
  version TEXT NOT NULL DEFAULT (hex(randomblob(16))),
  PRIMARY KEY (tenant, owner, title)
);
