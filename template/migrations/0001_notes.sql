CREATE TABLE notes (
  tenant TEXT NOT NULL,
  owner TEXT NOT NULL,
  title TEXT NOT NULL,
  text TEXT NOT NULL,
  version INTEGER NOT NULL DEFAULT 1,
  PRIMARY KEY (tenant, owner, title)
);
