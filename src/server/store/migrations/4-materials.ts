export const MATERIALS = `
  ALTER TABLE build_outputs ADD COLUMN materials TEXT;
`;
