const KEPT_EVENTS = 10_000;
const EVENTS_PER_TRIM = 100;

/** Triggers that record an event for each new row of `table` for which `when` holds, and each change to `columns`. */
function announce(type: string, table: string, fields: string, columns: string[], when = "1"): string {
  const changed = columns.map((column) => `old.${column} IS NOT new.${column}`).join(" OR ");
  const record = `BEGIN
    INSERT INTO events (type, data) VALUES ('${type}', json_object('type', '${type}', ${fields}, 'at', strftime('%Y-%m-%dT%H:%M:%fZ')));
  END;`;
  return `
    CREATE TRIGGER ${table}_added AFTER INSERT ON ${table} WHEN ${when} ${record}
    CREATE TRIGGER ${table}_changed AFTER UPDATE OF ${columns} ON ${table} WHEN (${changed}) AND ${when} ${record}`;
}

const ROW = "'id', new.id, 'state', new.state";
const OWNED = `${ROW}, 'repository', new.repository`;
const UPLOAD = `${ROW}, 'suite', new.suite, 'arch', new.arch, 'commit', new.commit_id`;
const BUILD = `${OWNED}, 'run', new.run, 'recipe', new.recipe, 'version', new.version, 'arch', new.arch`;
const WATCH = `'id', new.recipe, 'state', new.state, 'repository', new.repository,
  'recipe', new.recipe, 'version', new.version, 'upstream', new.upstream`;
const INDEX = `'id', new.serial, 'state', 'published', 'repository', new.repository,
  'arch', new.arch, 'commit', new.commit_id`;

export const DASHBOARD = `
  -- Filled by triggers, so that an event is in the same commit as the change that it tells of.
  CREATE TABLE events (id INTEGER PRIMARY KEY, type TEXT NOT NULL, data TEXT NOT NULL) STRICT;
  CREATE TRIGGER events_trimmed AFTER INSERT ON events WHEN new.id % ${EVENTS_PER_TRIM} = 0 BEGIN
    DELETE FROM events WHERE id <= new.id - ${KEPT_EVENTS};
  END;
  ${announce("run", "runs", `${OWNED}, 'commit', new.commit_id`, ["state"])}
  ${announce("build", "builds", BUILD, ["state", "attempt"])}
  ${announce("delivery", "deliveries", `${OWNED}, 'run', new.run`, ["state"])}
  ${announce("upstream", "watches", WATCH, ["state", "upstream"], "new.state IS NOT NULL")}
  ${announce("index", "indexes", INDEX, ["serial", "written"], "new.written")}
  ${announce("upload", "tap_uploads", UPLOAD, ["state"])}

  -- A digest of each cookie, which is of no use to someone who reads this table.
  CREATE TABLE sessions (digest TEXT PRIMARY KEY, expires_at INTEGER NOT NULL) STRICT, WITHOUT ROWID;
`;
