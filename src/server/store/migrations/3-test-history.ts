export const TEST_HISTORY = `
  ALTER TABLE builds ADD COLUMN flaky INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE builds ADD COLUMN failure TEXT;

  -- A recipe on one architecture; or, where the repository is '', an uploaded suite on one.
  CREATE TABLE test_series (
    id INTEGER PRIMARY KEY,
    repository TEXT NOT NULL,
    name TEXT NOT NULL,
    arch TEXT NOT NULL,
    UNIQUE (repository, name, arch)
  ) STRICT;

  -- The tests of one attempt or one upload, already compared.
  CREATE TABLE test_sheets (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    series INTEGER NOT NULL REFERENCES test_series,
    build INTEGER REFERENCES builds ON DELETE CASCADE,
    attempt INTEGER,
    source TEXT,
    inputs TEXT,
    baseline INTEGER,
    is_evidence INTEGER NOT NULL DEFAULT 0,
    size INTEGER NOT NULL DEFAULT 0,
    -- Both null until the last point is stored.
    tally TEXT,
    suites TEXT
  ) STRICT;
  CREATE INDEX test_sheets_by_build ON test_sheets (build, attempt);
  CREATE INDEX test_sheets_by_source ON test_sheets (series, source) WHERE is_evidence;
  CREATE INDEX test_sheets_unfinished ON test_sheets (id) WHERE tally IS NULL;

  CREATE TABLE test_points (
    sheet INTEGER NOT NULL REFERENCES test_sheets ON DELETE CASCADE,
    position INTEGER NOT NULL,
    parent INTEGER,
    scope INTEGER NOT NULL,
    key TEXT NOT NULL,
    occurrence INTEGER NOT NULL,
    identity INTEGER NOT NULL,
    status TEXT,
    change TEXT NOT NULL,
    flaky INTEGER NOT NULL,
    todo_passed INTEGER NOT NULL,
    notable INTEGER NOT NULL,
    since INTEGER,
    subtests INTEGER NOT NULL,
    suite TEXT NOT NULL,
    -- Null where it is the key.
    name TEXT,
    diagnostics TEXT,
    PRIMARY KEY (sheet, position)
  ) STRICT, WITHOUT ROWID;
  -- Not by identity: inserts at a hash would rewrite the whole index with every batch.
  CREATE INDEX test_points_by_key ON test_points (sheet, scope, key, occurrence);
  CREATE INDEX test_points_notable ON test_points (sheet, position) WHERE notable;

  -- What the branch has stood on, or what was uploaded, in order. A row outlives its build, since failures
  -- name the row at which they began.
  CREATE TABLE test_history (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    series INTEGER NOT NULL REFERENCES test_series,
    build INTEGER REFERENCES builds ON DELETE SET NULL,
    run INTEGER,
    commit_id TEXT,
    -- Null if it ran no tests.
    sheet INTEGER REFERENCES test_sheets ON DELETE SET NULL,
    created_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX test_history_by_series ON test_history (series);
  CREATE INDEX test_history_tested ON test_history (series) WHERE sheet IS NOT NULL;
  CREATE INDEX test_history_by_build ON test_history (build);
  CREATE INDEX test_history_by_sheet ON test_history (sheet);

  CREATE TABLE tap_uploads (
    id INTEGER PRIMARY KEY REFERENCES test_history,
    sheet INTEGER UNIQUE REFERENCES test_sheets ON DELETE CASCADE,
    suite TEXT NOT NULL,
    arch TEXT NOT NULL,
    commit_id TEXT,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    created_at INTEGER NOT NULL
  ) STRICT;
  CREATE INDEX tap_uploads_by_suite ON tap_uploads (suite);
  CREATE INDEX tap_uploads_by_commit ON tap_uploads (commit_id);
`;
