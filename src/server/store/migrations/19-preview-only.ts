export const PREVIEW_ONLY = `
  ALTER TABLE builds ADD COLUMN preview_only INTEGER NOT NULL DEFAULT 0;
`;
