export const SUMMARIES = `
  -- The licence files and changelogs of a build's sources, as deflated JSON.
  CREATE TABLE build_documents (
    build INTEGER PRIMARY KEY REFERENCES builds ON DELETE CASCADE,
    documents BLOB NOT NULL
  ) STRICT;

  CREATE TABLE run_summaries (
    run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    summary TEXT NOT NULL
  ) STRICT;

  -- The pull requests that may have a comment of ours, and the run that it was last about.
  CREATE TABLE summary_comments (
    repository TEXT NOT NULL,
    pull_request INTEGER NOT NULL,
    run INTEGER,
    PRIMARY KEY (repository, pull_request)
  ) STRICT, WITHOUT ROWID;

  -- The patches that the newest bump of each recipe dropped.
  CREATE TABLE dropped_patches (
    repository TEXT NOT NULL,
    recipe TEXT NOT NULL,
    names TEXT NOT NULL,
    PRIMARY KEY (repository, recipe)
  ) STRICT, WITHOUT ROWID;
`;
