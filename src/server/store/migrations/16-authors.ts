export const AUTHORS = `
  ALTER TABLE runs ADD COLUMN author TEXT;
`;
