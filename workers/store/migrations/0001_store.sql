-- Records are JSON, beside the columns that scope and version them.
CREATE TABLE users (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  version INTEGER NOT NULL DEFAULT 1,
  profile TEXT NOT NULL,
  PRIMARY KEY (tenant, user_id)
);

-- Apart from the profile, so that a refund does not change the profile's version.
CREATE TABLE payment_methods (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  method_id TEXT NOT NULL,
  details TEXT NOT NULL,
  -- Gift cards only. An overdraft fails this check, which undoes the order's change too.
  balance_cents INTEGER CONSTRAINT no_overdraft CHECK (balance_cents >= 0),
  PRIMARY KEY (tenant, user_id, method_id)
);

CREATE TABLE orders (
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  order_id TEXT NOT NULL,
  version INTEGER NOT NULL DEFAULT 1,
  record TEXT NOT NULL,
  PRIMARY KEY (tenant, order_id)
);

-- The catalogue is common to all tenants.
CREATE TABLE products (
  product_id TEXT PRIMARY KEY,
  name TEXT NOT NULL,
  record TEXT NOT NULL
);

CREATE TABLE handoffs (
  handoff_id TEXT PRIMARY KEY,
  tenant TEXT NOT NULL,
  user_id TEXT NOT NULL,
  summary TEXT NOT NULL,
  created_at TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ'))
);
