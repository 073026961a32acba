CREATE TABLE users (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  version INTEGER NOT NULL DEFAULT 1,
  record TEXT NOT NULL,
  PRIMARY KEY (tenant, user_id)
);

CREATE TABLE reservations (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  reservation_id TEXT NOT NULL,
  version INTEGER NOT NULL DEFAULT 1,
  record TEXT NOT NULL,
  PRIMARY KEY (tenant, reservation_id)
);
CREATE INDEX reservations_user ON reservations (tenant, user_id);

-- The timetable is common to all tenants.
CREATE TABLE flights (
  flight_number TEXT PRIMARY KEY,
  origin TEXT NOT NULL,
  destination TEXT NOT NULL,
  record TEXT NOT NULL
);

CREATE TABLE handoffs (
  handoff_id TEXT PRIMARY KEY,
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  summary TEXT NOT NULL
);
