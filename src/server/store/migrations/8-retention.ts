const INPUTS = "SELECT DISTINCT value ->> 'build', builds.id FROM builds, json_each(inputs)";
const ARCHIVES = "SELECT DISTINCT value ->> 'archiveSha256', build FROM build_outputs, json_each(metas)";

export const RETENTION = `
  -- What the JSON of builds refers to, so that one look-up tells whether a build or an archive is still needed.
  CREATE TABLE build_inputs (
    input INTEGER NOT NULL,
    build INTEGER NOT NULL REFERENCES builds ON DELETE CASCADE,
    PRIMARY KEY (input, build)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX build_inputs_by_build ON build_inputs (build);
  INSERT INTO build_inputs ${INPUTS};
  CREATE TRIGGER inputs_added AFTER INSERT ON builds WHEN new.inputs IS NOT NULL BEGIN
    INSERT INTO build_inputs ${INPUTS} WHERE builds.id = new.id;
  END;
  CREATE TRIGGER inputs_changed AFTER UPDATE OF inputs ON builds WHEN old.inputs IS NOT new.inputs BEGIN
    DELETE FROM build_inputs WHERE build = new.id;
    INSERT INTO build_inputs ${INPUTS} WHERE builds.id = new.id;
  END;

  CREATE TABLE build_archives (
    sha256 TEXT NOT NULL,
    build INTEGER NOT NULL REFERENCES builds ON DELETE CASCADE,
    PRIMARY KEY (sha256, build)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX build_archives_by_build ON build_archives (build);
  INSERT INTO build_archives ${ARCHIVES};
  CREATE TRIGGER archives_added AFTER INSERT ON build_outputs BEGIN
    INSERT INTO build_archives ${ARCHIVES} WHERE build = new.build;
  END;

  -- Files below repo/ that no index names.
  CREATE TABLE superseded_files (path TEXT PRIMARY KEY, since INTEGER NOT NULL) STRICT, WITHOUT ROWID;
  -- A revert starts the time of a file anew, and so of its twins in other formats, which were noted with it.
  CREATE TRIGGER file_republished AFTER INSERT ON published BEGIN
    DELETE FROM superseded_files WHERE since = (
      SELECT min(since) FROM builds CROSS JOIN json_each(packages) CROSS JOIN package_files CROSS JOIN superseded_files
      WHERE builds.id = new.build AND content_hash = value ->> 'contentHash'
      AND package_files.repository = new.repository AND package_files.arch = new.arch
      AND superseded_files.path = new.repository || '/' || new.arch || '/' || (entry ->> 'file'));
  END;

  -- Without these, each removal would search a whole table for rows that refer to it.
  CREATE INDEX builds_by_run ON builds (run);
  CREATE INDEX deliveries_by_run ON deliveries (run) WHERE run IS NOT NULL;
  CREATE INDEX published_by_build ON published (build);
`;
