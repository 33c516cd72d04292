import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Database } from "../../../src/server/store/database.ts";
import { scratch } from "../../support/scratch.ts";

const FULL = 2;

test("commits are synchronous, also after a write without fsync that failed", () => {
  const database = new Database(join(scratch(), "db"));
  onTestFinished(() => database.close());
  expect(() => database.withoutFsync(() => database.run("UPDATE absent SET a = 1"))).toThrow("absent");
  expect(database.column("PRAGMA synchronous")).toEqual([FULL]);
});
