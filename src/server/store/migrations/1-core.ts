export const CORE = `
  CREATE TABLE server (id TEXT NOT NULL) STRICT;
  INSERT INTO server VALUES (lower(hex(randomblob(8))));

  CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    repository TEXT NOT NULL,
    line TEXT NOT NULL,
    trigger TEXT NOT NULL,
    commit_id TEXT NOT NULL,
    subject TEXT NOT NULL,
    settings_key TEXT NOT NULL,
    trust TEXT NOT NULL DEFAULT 'trusted',
    base_commit TEXT,
    ref TEXT,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    finished_at INTEGER
  ) STRICT;
  CREATE INDEX runs_by_line ON runs (repository, line, id);
  CREATE INDEX runs_by_commit ON runs (commit_id);
  CREATE INDEX runs_running ON runs (repository, line) WHERE state = 'running';

  -- How a run stands on each architecture, and whether that has gone to the outbox as a commit status.
  CREATE TABLE run_outcomes (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    arch TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    reported INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (run, arch)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX run_outcomes_unreported ON run_outcomes (run) WHERE NOT reported;

  -- The recipes that a run's commit added, changed or removed.
  CREATE TABLE run_changes (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    recipe TEXT NOT NULL,
    PRIMARY KEY (run, recipe)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE deliveries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    repository TEXT NOT NULL,
    forge TEXT NOT NULL,
    forge_id TEXT,
    event TEXT NOT NULL,
    -- The line that it asks work of, or the upstream tag that it announces.
    topic TEXT,
    pull_request TEXT,
    commit_id TEXT,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    run INTEGER REFERENCES runs ON DELETE SET NULL,
    received_at INTEGER NOT NULL,
    UNIQUE (repository, forge, forge_id)
  ) STRICT;
  CREATE INDEX deliveries_pending ON deliveries (repository, topic) WHERE state = 'pending';
  CREATE INDEX deliveries_refused ON deliveries (repository, id) WHERE state = 'refused';
  CREATE INDEX deliveries_of_tags ON deliveries (repository, topic) WHERE state = 'planned' AND run IS NULL;
  CREATE INDEX deliveries_by_commit ON deliveries (commit_id) WHERE run IS NOT NULL;

  CREATE TABLE builds (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    run INTEGER NOT NULL REFERENCES runs,
    repository TEXT NOT NULL,
    -- That of the run which first asked for it.
    line TEXT NOT NULL DEFAULT 'branch',
    -- 1 if it was made for a pull request from outside. Nothing that is published is, or uses, such a build.
    untrusted INTEGER NOT NULL DEFAULT 0,
    recipe TEXT NOT NULL,
    version TEXT NOT NULL,
    release TEXT NOT NULL,
    maintainer TEXT NOT NULL,
    arch TEXT NOT NULL,
    file TEXT NOT NULL,
    tree TEXT NOT NULL,
    input_key TEXT NOT NULL,
    source_urls TEXT NOT NULL,
    -- Null until its dependencies have passed.
    inputs TEXT,
    height INTEGER NOT NULL,
    cause TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    attempt INTEGER NOT NULL DEFAULT 0,
    errors INTEGER NOT NULL DEFAULT 0,
    losses INTEGER NOT NULL DEFAULT 0,
    not_before INTEGER NOT NULL DEFAULT 0,
    worker TEXT,
    phases TEXT NOT NULL DEFAULT '[]',
    tests TEXT,
    fingerprint TEXT,
    packages TEXT NOT NULL DEFAULT '[]',
    created_at INTEGER NOT NULL,
    started_at INTEGER,
    finished_at INTEGER
  ) STRICT;
  CREATE INDEX builds_by_key ON builds (repository, input_key);
  CREATE INDEX builds_by_recipe ON builds (recipe, arch, id);
  CREATE INDEX builds_by_state ON builds (state, id);
  CREATE INDEX builds_by_finish ON builds (finished_at) WHERE finished_at IS NOT NULL;
  CREATE INDEX builds_ready ON builds (arch, height DESC, id) WHERE state = 'waiting' AND inputs IS NOT NULL;

  -- A build belongs to the run that first asked for it, and to each later one that waits for it too.
  CREATE TABLE run_builds (
    run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    build INTEGER NOT NULL REFERENCES builds ON DELETE CASCADE,
    PRIMARY KEY (run, build)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX run_builds_by_build ON run_builds (build);

  -- The bulky part of a passed build, kept apart so that reading builds stays quick.
  CREATE TABLE build_outputs (
    build INTEGER PRIMARY KEY REFERENCES builds ON DELETE CASCADE,
    metas TEXT NOT NULL,
    evidence TEXT NOT NULL
  ) STRICT;

  CREATE TABLE source_hashes (url TEXT PRIMARY KEY, sha256 TEXT NOT NULL) STRICT, WITHOUT ROWID;

  -- Every file name that was ever given out. Rows are never removed: a name keeps its bytes for good.
  CREATE TABLE package_files (
    repository TEXT NOT NULL,
    arch TEXT NOT NULL,
    content_hash TEXT NOT NULL,
    -- The file's name as it would be without a rebuild number.
    plain_name TEXT NOT NULL,
    release TEXT NOT NULL,
    -- Its entry in the index; null until the file is on disk.
    entry TEXT,
    PRIMARY KEY (repository, arch, content_hash),
    UNIQUE (repository, arch, plain_name, release)
  ) STRICT;

  CREATE TABLE published (
    repository TEXT NOT NULL,
    arch TEXT NOT NULL,
    recipe TEXT NOT NULL,
    build INTEGER NOT NULL REFERENCES builds,
    PRIMARY KEY (repository, arch, recipe)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE indexes (
    repository TEXT NOT NULL,
    arch TEXT NOT NULL,
    serial INTEGER NOT NULL,
    commit_id TEXT NOT NULL,
    -- Whether the index files on disk have caught up with this serial.
    written INTEGER NOT NULL,
    PRIMARY KEY (repository, arch)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE watches (
    repository TEXT NOT NULL,
    recipe TEXT NOT NULL,
    file TEXT NOT NULL,
    tree TEXT NOT NULL,
    -- The host that its check asks. Null if it has no check.
    host TEXT,
    -- A watch is due while it has been requested more often than answered.
    requested INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0,
    due_since INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    failing_since INTEGER,
    -- How many turns of the schedule a failing watch still sits out.
    rests INTEGER NOT NULL DEFAULT 0,
    version TEXT NOT NULL,
    judged_tree TEXT,
    upstream TEXT,
    state TEXT,
    reason TEXT,
    checked_at INTEGER,
    PRIMARY KEY (repository, recipe)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX watches_due ON watches (repository) WHERE requested > answered;
  CREATE INDEX watches_outdated ON watches (repository) WHERE state = 'outdated';

  -- One-off jobs on the watch queue: the watch of a pull request's recipe, or the download of a new version.
  CREATE TABLE errands (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    repository TEXT NOT NULL,
    run INTEGER REFERENCES runs ON DELETE CASCADE,
    recipe TEXT NOT NULL,
    file TEXT NOT NULL,
    tree TEXT NOT NULL,
    new_version TEXT,
    host TEXT NOT NULL,
    result TEXT,
    created_at INTEGER NOT NULL,
    UNIQUE (run, recipe)
  ) STRICT;
  CREATE INDEX errands_open ON errands (id) WHERE result IS NULL;

  -- The newest trial of each outdated recipe.
  CREATE TABLE trials (
    repository TEXT NOT NULL,
    recipe TEXT NOT NULL,
    version TEXT NOT NULL,
    tree TEXT NOT NULL,
    scope_key TEXT NOT NULL,
    tried_at INTEGER NOT NULL,
    errand INTEGER REFERENCES errands ON DELETE SET NULL,
    run INTEGER REFERENCES runs,
    proposed_at INTEGER,
    withheld_at INTEGER,
    proposal TEXT,
    pull_request INTEGER,
    pull_request_url TEXT,
    PRIMARY KEY (repository, recipe)
  ) STRICT, WITHOUT ROWID;
`;
