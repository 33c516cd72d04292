export const BASES = `
  ALTER TABLE builds ADD COLUMN stage TEXT NOT NULL DEFAULT 'host';
`;
