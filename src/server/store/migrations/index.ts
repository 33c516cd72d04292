import { CORE } from "./1-core.ts";
import { OUTBOX } from "./2-outbox.ts";
import { TEST_HISTORY } from "./3-test-history.ts";
import { MATERIALS } from "./4-materials.ts";
import { DASHBOARD } from "./5-dashboard.ts";
import { OPERATIONS } from "./6-operations.ts";
import { NOTICES } from "./7-notices.ts";
import { RETENTION } from "./8-retention.ts";
import { LISTS } from "./9-lists.ts";
import { TYPED_STATES } from "./10-typed-states.ts";
import { WARNINGS } from "./11-warnings.ts";
import { SOURCE_HASHES } from "./12-source-hashes.ts";
import { OWNERSHIP } from "./13-ownership.ts";
import { RETESTS } from "./14-retests.ts";
import { BASES } from "./15-bases.ts";
import { AUTHORS } from "./16-authors.ts";
import { TRUSTED_KEYS } from "./17-trusted-keys.ts";
import { SUMMARIES } from "./18-summaries.ts";
import { PREVIEW_ONLY } from "./19-preview-only.ts";
import { WORKERS } from "./20-workers.ts";
import { PULL_REQUESTS } from "./21-pull-requests.ts";
import { SCRUB } from "./22-scrub.ts";
import { PATHS_BY_BUILD } from "./23-paths-by-build.ts";

/** The database's version is the number of these that have run. Add to the end; never edit a released one. */
export const MIGRATIONS: readonly string[] = [
  CORE,
  OUTBOX,
  TEST_HISTORY,
  MATERIALS,
  DASHBOARD,
  OPERATIONS,
  NOTICES,
  RETENTION,
  LISTS,
  TYPED_STATES,
  WARNINGS,
  SOURCE_HASHES,
  OWNERSHIP,
  RETESTS,
  BASES,
  AUTHORS,
  TRUSTED_KEYS,
  SUMMARIES,
  PREVIEW_ONLY,
  WORKERS,
  PULL_REQUESTS,
  SCRUB,
  PATHS_BY_BUILD,
];
