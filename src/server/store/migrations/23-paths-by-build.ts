export const PATHS_BY_BUILD = `
  -- Which package of which build has each path. Only the rows of builds in the table published count, so those of a
  -- large package can be written before it is published, and removed after it is replaced, a few at a time.
  CREATE TABLE build_paths (
    repository TEXT NOT NULL,
    arch TEXT NOT NULL,
    path TEXT NOT NULL,
    is_folder INTEGER NOT NULL,
    recipe TEXT NOT NULL,
    package TEXT NOT NULL,
    build INTEGER NOT NULL,
    PRIMARY KEY (repository, arch, path, is_folder, package, recipe, build)
  ) STRICT, WITHOUT ROWID;
  INSERT INTO build_paths
    SELECT repository, arch, path, is_folder, recipe, package, build
    FROM published_paths JOIN published USING (repository, arch, recipe);
  CREATE INDEX build_paths_by_recipe ON build_paths (repository, arch, recipe, build);
  DROP TRIGGER IF EXISTS paths_published;
  DROP TRIGGER IF EXISTS paths_unpublished;
  DROP TABLE published_paths;

  -- It parsed whole manifests only to find their archives' hashes. OutputStore adds those rows now.
  DROP TRIGGER archives_added;

  -- The manifests that are too large to write at once. In build_outputs, such a package's manifest is null.
  CREATE TABLE manifest_parts (
    build INTEGER NOT NULL REFERENCES builds ON DELETE CASCADE,
    package TEXT NOT NULL,
    part INTEGER NOT NULL,
    entries TEXT NOT NULL,
    PRIMARY KEY (build, package, part)
  ) STRICT;
`;
