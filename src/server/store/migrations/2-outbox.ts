export const OUTBOX = `
  CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    channel TEXT NOT NULL,
    topic TEXT NOT NULL,
    body TEXT NOT NULL,
    failures INTEGER NOT NULL DEFAULT 0,
    not_before INTEGER NOT NULL DEFAULT 0,
    created_at INTEGER NOT NULL,
    UNIQUE (channel, topic)
  ) STRICT;
  CREATE INDEX outbox_in_order ON outbox (channel, not_before, id);

  -- Kept so that a restart, too, obeys a rate limit.
  CREATE TABLE outbox_pauses (channel TEXT PRIMARY KEY, until INTEGER NOT NULL) STRICT, WITHOUT ROWID;
`;
