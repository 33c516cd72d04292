export const LISTS = `
  -- Without these, a list with a filter that few rows meet reads the whole history.
  CREATE INDEX runs_by_state ON runs (state);
  CREATE INDEX runs_by_repository ON runs (repository);
  CREATE INDEX runs_by_repository_and_state ON runs (repository, state);
  CREATE INDEX deliveries_ignored ON deliveries (id) WHERE state = 'ignored';
  CREATE INDEX run_changes_by_recipe ON run_changes (recipe);
  CREATE INDEX watches_by_state ON watches (repository, state);
`;
