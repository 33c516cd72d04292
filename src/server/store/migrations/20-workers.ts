// A build that is running keeps its worker, which can only have had the local token or the shared one.
export const WORKERS = `
  ALTER TABLE builds ADD COLUMN secret_hash TEXT NOT NULL DEFAULT '';
  ALTER TABLE builds ADD COLUMN claimed_by TEXT;
  UPDATE builds SET worker = iif(worker LIKE 'local-%', 'local/', 'worker-token/') || worker WHERE state = 'running';

  CREATE TABLE upstream_claims (
    job TEXT PRIMARY KEY,
    worker TEXT NOT NULL,
    secret_hash TEXT NOT NULL,
    repository TEXT NOT NULL,
    tree TEXT NOT NULL
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE worker_tokens (
    name TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    architectures TEXT NOT NULL,
    created_at INTEGER NOT NULL
  ) STRICT;
`;
