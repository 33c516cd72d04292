export const OWNERSHIP = `
  -- Every package name and soname that a repository's branch has had. Rows are never removed.
  CREATE TABLE own_names (
    repository TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (repository, name)
  ) STRICT, WITHOUT ROWID;
  WITH entries AS (SELECT repository, entry FROM package_files WHERE entry IS NOT NULL)
  INSERT OR IGNORE INTO own_names
    SELECT repository, recipe FROM builds WHERE line = 'branch' AND version != ''
    UNION SELECT repository, entry ->> 'name' FROM entries
    UNION SELECT repository, value FROM entries CROSS JOIN json_each(entry, '$.provides');

  -- Which published package owns each path.
  CREATE TABLE published_paths (
    repository TEXT NOT NULL,
    arch TEXT NOT NULL,
    path TEXT NOT NULL,
    is_folder INTEGER NOT NULL,
    recipe TEXT NOT NULL,
    package TEXT NOT NULL,
    PRIMARY KEY (repository, arch, path, is_folder, package, recipe)
  ) STRICT, WITHOUT ROWID;
  CREATE INDEX published_paths_by_recipe ON published_paths (repository, arch, recipe);
  -- Unless the packages are materialized first, SQLite parses a whole manifest again for each of its paths.
  WITH packages AS MATERIALIZED (
    SELECT published.repository, published.arch, published.recipe, value ->> 'name' AS name, value -> 'manifest' AS manifest
    FROM published CROSS JOIN build_outputs USING (build) CROSS JOIN json_each(metas))
  INSERT OR IGNORE INTO published_paths
    SELECT repository, arch, value ->> 'path', value ->> 'type' = 'directory', recipe, name
    FROM packages CROSS JOIN json_each(manifest);
`;
