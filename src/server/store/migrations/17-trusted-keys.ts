export const TRUSTED_KEYS = `
  -- Every key that clients have been given, so that a lost or swapped one is noticed even if repo/ is lost too.
  CREATE TABLE trusted_keys (
    signing_key TEXT NOT NULL,
    format TEXT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (signing_key, format)
  ) STRICT, WITHOUT ROWID;
`;
