const isReady = (row: string): string => `${row}.state = 'waiting' AND ${row}.inputs IS NOT NULL`;
const STAMP = `BEGIN
    UPDATE builds SET ready_at = CAST(round(unixepoch('subsec') * 1000) AS INTEGER) WHERE id = new.id;
  END;`;

export const OPERATIONS = `
  -- When the build last came to lack nothing but a worker.
  ALTER TABLE builds ADD COLUMN ready_at INTEGER NOT NULL DEFAULT 0;
  UPDATE builds SET ready_at = created_at;
  CREATE TRIGGER builds_born_ready AFTER INSERT ON builds WHEN ${isReady("new")} ${STAMP}
  CREATE TRIGGER builds_made_ready AFTER UPDATE OF state, inputs ON builds
    WHEN ${isReady("new")} AND NOT (${isReady("old")}) ${STAMP}

  CREATE INDEX runs_by_finish ON runs (finished_at) WHERE finished_at IS NOT NULL;
`;
