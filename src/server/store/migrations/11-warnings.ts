const checkNote = `(SELECT value ->> 'note' FROM json_each(phases) WHERE value ->> 'name' = 'check' AND value ->> 'state' = 'skipped')`;
const total = ["pass", "fail", "skip", "todo"].map((status) => `(tests ->> '${status}')`).join(" + ");

export const WARNINGS = `
  ALTER TABLE builds ADD COLUMN warnings TEXT NOT NULL DEFAULT '[]';
  ALTER TABLE builds ADD COLUMN testing TEXT;
  -- An earlier build with exactly one test stays null: that may have been an exit status.
  UPDATE builds SET testing = CASE
    WHEN ${total} > 1 THEN 'counted'
    WHEN ${checkNote} LIKE 'No tests ran: the recipe%' THEN 'off'
    WHEN ${checkNote} IS NOT NULL THEN 'none-found'
  END;
`;
