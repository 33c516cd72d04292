import { closeSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
// The check starts a compiled program that is beside its module.
import { Database } from "../../../dist/src/server/store/database.js";
import { scratch } from "../../support/scratch.ts";

const FULL = 2;
const PAGE = 4096;

function open(path = join(scratch(), "db")) {
  const database = new Database(path);
  onTestFinished(() => database.close());
  return database;
}

test("commits are synchronous, also after a write without fsync that failed", () => {
  const database = open();
  expect(() => database.withoutFsync(() => database.run("UPDATE absent SET a = 1"))).toThrow("absent");
  expect(database.column("PRAGMA synchronous")).toEqual([FULL]);
  expect(database.integrity.damage).toBeUndefined();
});

/** A database that was sound, reopened after `bytes` were written over the end of the first page of `name`. */
async function damaged(name, bytes) {
  const path = join(scratch(), "db");
  const sound = new Database(path);
  sound.run("INSERT INTO sessions VALUES ('a digest', 1)");
  await sound.integrity.check(new AbortController().signal);
  expect(sound.integrity.damage).toBeUndefined();
  const [page] = sound.column("SELECT rootpage FROM sqlite_schema WHERE name = :name", { name });
  sound.close();
  const file = openSync(path, "r+");
  writeSync(file, bytes, 0, bytes.length, page * PAGE - bytes.length);
  closeSync(file);
  return open(path);
}

test("damage that a statement meets is remembered, and its error says what to do", async () => {
  const database = await damaged("deliveries", Buffer.alloc(PAGE, 0xff));
  const read = () => database.transaction(() => database.all("SELECT * FROM deliveries"));
  expect(read).toThrow(/^The database db is damaged \(.*malformed\)\. Restore a backup/);
  expect(database.integrity.damage).toContain("malformed");
});

test("the check finds damage that no statement meets", async () => {
  const database = await damaged("builds_by_recipe", Buffer.alloc(PAGE));
  expect(database.all("SELECT * FROM sessions")).toHaveLength(1);
  await database.integrity.check(new AbortController().signal);
  expect(database.integrity.damage).toMatch(/^The database db is damaged \([^*\n]+\)/);
});
