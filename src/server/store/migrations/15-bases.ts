export const BASES = `
  ALTER TABLE builds ADD COLUMN stage TEXT NOT NULL DEFAULT 'host';
  CREATE TABLE rebuilds (
    repository TEXT NOT NULL,
    recipe TEXT NOT NULL,
    tree TEXT NOT NULL,
    serial INTEGER NOT NULL,
    PRIMARY KEY (repository, recipe)
  ) STRICT, WITHOUT ROWID;
`;
