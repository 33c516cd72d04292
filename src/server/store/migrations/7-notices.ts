export const NOTICES = `
  -- The last ended run of each branch that was searched for changes.
  CREATE TABLE notice_marks (
    repository TEXT PRIMARY KEY,
    run INTEGER NOT NULL,
    -- A retried run ends again. Null for a branch that is older than this table, whose troubles are not news.
    finished_at INTEGER
  ) STRICT, WITHOUT ROWID;
  INSERT INTO notice_marks SELECT repository, max(id), NULL FROM runs WHERE line = 'branch' GROUP BY repository;

  -- What was told as broken or held back, and has not been mended since.
  CREATE TABLE troubles (
    repository TEXT NOT NULL,
    recipe TEXT NOT NULL,
    arch TEXT NOT NULL,
    kind TEXT NOT NULL,
    version TEXT NOT NULL,
    PRIMARY KEY (repository, recipe, arch, kind)
  ) STRICT, WITHOUT ROWID;

  -- New upstream versions and hold-backs, which no build stands for in the feeds.
  CREATE TABLE news (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    repository TEXT NOT NULL,
    recipe TEXT NOT NULL,
    version TEXT NOT NULL,
    arch TEXT,
    maintainer TEXT NOT NULL,
    reason TEXT NOT NULL,
    pull_request_url TEXT,
    told INTEGER NOT NULL,
    updated_at INTEGER NOT NULL
  ) STRICT;
  CREATE UNIQUE INDEX news_of_versions ON news (repository, recipe, version) WHERE kind = 'new-version';
  CREATE INDEX news_untold ON news (repository) WHERE NOT told;
  CREATE INDEX news_by_time ON news (updated_at);
  INSERT INTO news (kind, repository, recipe, version, maintainer, reason, told, updated_at)
    SELECT 'new-version', repository, recipe, upstream,
      ifnull((SELECT maintainer FROM builds WHERE recipe = watches.recipe AND +repository = watches.repository
        ORDER BY id DESC), ''), reason, 1, ifnull(checked_at, 0)
    FROM watches WHERE state = 'outdated';
`;
