const CHANGED = " has changed since it was first downloaded";
const TEXTS = {
  builds: "reason",
  runs: "reason",
  run_outcomes: "reason",
  news: "reason",
  outbox: "body",
};
const removeUrl = Object.entries(TEXTS).map(
  ([table, column]) =>
    `UPDATE ${table} SET ${column} = replace(${column}, new.url, 'A source') WHERE instr(${column}, new.url);`,
);

/** Ties each remembered hash to a version, and keeps those of pull requests and trials apart from the branch's. */
export const SOURCE_HASHES = `
  ALTER TABLE source_hashes RENAME TO hashes_by_url;
  CREATE TABLE source_hashes (
    url TEXT NOT NULL,
    -- Empty if no build tells which version an earlier hash was for. It then holds for a version that the URL names.
    version TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    PRIMARY KEY (url, version)
  ) STRICT, WITHOUT ROWID;

  CREATE TABLE preview_source_hashes (
    build INTEGER NOT NULL REFERENCES builds ON DELETE CASCADE,
    url TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    PRIMARY KEY (build, url)
  ) STRICT, WITHOUT ROWID;

  -- A build enters the test history when the branch takes it for its own.
  CREATE TRIGGER preview_source_hashes_merged AFTER INSERT ON test_history BEGIN
    INSERT OR IGNORE INTO source_hashes
      SELECT url, version, sha256 FROM preview_source_hashes JOIN builds ON id = build WHERE build = new.build;
  END;

  CREATE TEMP TABLE downloads AS
    SELECT builds.id AS build, version, url, sha256,
      line = 'branch' OR builds.id IN (SELECT build FROM test_history UNION SELECT build FROM published) AS on_branch
    FROM builds, json_each(source_urls) JOIN hashes_by_url ON url = value
    WHERE NOT untrusted AND state IN ('passed', 'failed', 'error') AND readiness != 'invalid'
      AND NOT instr(reason, 'first download');
  INSERT OR IGNORE INTO source_hashes SELECT url, version, sha256 FROM downloads WHERE on_branch;
  INSERT OR IGNORE INTO preview_source_hashes SELECT build, url, sha256 FROM downloads WHERE on_branch IS NOT 1;
  INSERT INTO source_hashes SELECT url, '', sha256 FROM hashes_by_url WHERE url NOT IN (SELECT url FROM downloads);
  DROP TABLE downloads;

  -- One reason quoted a source's URL with its credentials, and runs, feeds and notices repeated it.
  CREATE TEMP TABLE quoted_urls (url TEXT);
  CREATE TEMP TRIGGER quoted_url_removed AFTER INSERT ON quoted_urls BEGIN ${removeUrl.join(" ")} END;
  INSERT INTO quoted_urls SELECT url FROM hashes_by_url WHERE url GLOB '*[@?]*' AND EXISTS (
    SELECT 1 FROM (SELECT reason FROM builds UNION ALL SELECT reason FROM runs) WHERE instr(reason, url || '${CHANGED}'));
  DROP TABLE quoted_urls;
  DROP TABLE hashes_by_url;
`;
