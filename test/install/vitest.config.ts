import { defineConfig } from "vitest/config";

// Apart from the other tests, since each install compiles better-sqlite3.
export default defineConfig({ test: { include: ["test/install/*.slow.ts"], testTimeout: 3_600_000 } });
