export const SCRUB = `
  -- The build that a file's provenance names. It is no reference, so that retention may still remove that build.
  ALTER TABLE package_files ADD COLUMN attested_build INTEGER;

  -- The builds that had an archive when it was found lost. The planner does not reuse them while it stays so.
  CREATE TABLE lost_archives (
    sha256 TEXT NOT NULL,
    build INTEGER NOT NULL REFERENCES builds ON DELETE CASCADE,
    PRIMARY KEY (build, sha256)
  ) STRICT, WITHOUT ROWID;

  -- A second copy of the conversion logs, in the pieces in which they were appended. The path is below repo/.
  CREATE TABLE record_copies (id INTEGER PRIMARY KEY, path TEXT NOT NULL, bytes BLOB NOT NULL) STRICT;
  CREATE INDEX record_copies_by_path ON record_copies (path, id);
`;
