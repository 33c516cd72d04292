const hasInputs = (row: string): string => `${row}.readiness IN ('ready', 'retry')`;
const isReady = (row: string): string => `${row}.state = 'waiting' AND ${hasInputs(row)}`;
const STAMP = `BEGIN
    UPDATE builds SET ready_at = CAST(round(unixepoch('subsec') * 1000) AS INTEGER) WHERE id = new.id;
  END;`;

/** Gives columns to states that earlier versions of the database held in a reason's wording, or in a null. */
export const TYPED_STATES = `
  DROP TRIGGER builds_born_ready;
  DROP TRIGGER builds_made_ready;
  DROP INDEX builds_ready;

  ALTER TABLE builds ADD COLUMN readiness TEXT NOT NULL DEFAULT 'ready';
  UPDATE builds SET readiness = 'retry' WHERE state = 'waiting' AND inputs IS NOT NULL AND reason != 'Waits for a worker.';
  UPDATE builds SET readiness = iif(state = 'failed', 'invalid', 'pending'), inputs = '[]' WHERE inputs IS NULL;

  CREATE INDEX builds_ready ON builds (arch, height DESC, id) WHERE state = 'waiting' AND readiness IN ('ready', 'retry');
  CREATE TRIGGER builds_born_ready AFTER INSERT ON builds WHEN ${isReady("new")} ${STAMP}
  CREATE TRIGGER builds_made_ready AFTER UPDATE OF state, readiness ON builds
    WHEN ${isReady("new")} AND NOT (${isReady("old")}) ${STAMP}

  -- 1 if the run was cancelled because its pull request was closed.
  ALTER TABLE runs ADD COLUMN dropped INTEGER NOT NULL DEFAULT 0;
  UPDATE runs SET dropped = 1 WHERE reason = 'The pull request was closed, or is for another branch now.';
`;
