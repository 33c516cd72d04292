export const PULL_REQUESTS = `
  CREATE TABLE pull_requests (
    repository TEXT NOT NULL,
    number INTEGER NOT NULL,
    ref TEXT NOT NULL,
    head TEXT NOT NULL,
    is_trusted INTEGER NOT NULL,
    source_project INTEGER,
    source_branch TEXT,
    heard_at INTEGER NOT NULL,
    PRIMARY KEY (repository, number)
  ) STRICT, WITHOUT ROWID;

  -- A pull request whose run has ended may have been closed since, so only the forge can tell whether it is open.
  INSERT OR REPLACE INTO pull_requests (repository, number, ref, head, is_trusted, heard_at)
    SELECT runs.repository, CAST(substr(line, length('pull-request/') + 1) AS INTEGER), pull_request ->> 'ref',
      runs.commit_id, trust = 'trusted', received_at
    FROM runs JOIN deliveries ON deliveries.run = runs.id AND pull_request IS NOT NULL
    WHERE runs.state IN ('held', 'running') ORDER BY deliveries.id;

  ALTER TABLE runs ADD COLUMN source_project INTEGER;
  ALTER TABLE runs ADD COLUMN conflicts INTEGER NOT NULL DEFAULT 0;

  ALTER TABLE trials ADD COLUMN is_pushed INTEGER NOT NULL DEFAULT 0;
  UPDATE trials SET is_pushed = 1 WHERE proposal GLOB 'Pull request * has the results.';
`;
