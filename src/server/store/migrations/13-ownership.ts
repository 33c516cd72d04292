/** The paths of the published builds that `condition` selects. */
const pathsWhere = (condition: string): string => `
  INSERT OR IGNORE INTO published_paths
  SELECT published.repository, published.arch, entry.value ->> 'path', entry.value ->> 'type' = 'directory',
    published.recipe, meta.value ->> 'name'
  FROM published CROSS JOIN build_outputs USING (build)
  CROSS JOIN json_each(metas) meta CROSS JOIN json_each(meta.value, '$.manifest') entry
  WHERE ${condition};`;
const sameRecipe = (table: string, row: string): string =>
  ["repository", "arch", "recipe"].map((column) => `${table}.${column} = ${row}.${column}`).join(" AND ");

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

  -- Which published package owns each path. The triggers keep it in step with the table published.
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
  ${pathsWhere("true")}
  CREATE TRIGGER paths_published AFTER INSERT ON published BEGIN
    DELETE FROM published_paths WHERE ${sameRecipe("published_paths", "new")};
    ${pathsWhere(sameRecipe("published", "new"))}
  END;
  CREATE TRIGGER paths_unpublished AFTER DELETE ON published BEGIN
    DELETE FROM published_paths WHERE ${sameRecipe("published_paths", "old")};
  END;
`;
