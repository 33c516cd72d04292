import { rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { stalenessOf } from "../../src/package/client/source.ts";
import { parseIndex } from "../../src/repository/index-files.ts";
import { Keyring } from "../../src/repository/keyring.ts";
import { publishKeys } from "../../src/repository/public-keys.ts";
import { Publication } from "../../src/repository/publication.ts";
import { writeIfChanged } from "../../src/repository/write-if-changed.ts";
import { debianRoot } from "../support/debian.ts";
import { scratch } from "../support/scratch.ts";
import { TestRepository } from "./fixture.ts";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const FORMATS = ["package", "deb"];
const START = Math.floor(Date.now() / 1000) * 1000 - HOUR;
const at = (offset) => vi.setSystemTime(START + offset);
afterEach(() => vi.useRealTimers());

/** `publish` returns the warnings. `dates` are those of the two indexes, as offsets from START. */
async function setUp() {
  const repo = new TestRepository(scratch());
  const keyring = await Keyring.open(repo.data);
  await publishKeys(repo.root, keyring, FORMATS);
  const open = (arch = "x86_64") => Publication.open(repo.folder, arch, keyring, FORMATS);
  const header = { repository: "main", arch: "x86_64", slot: "/usr", commit: "", packages: [] };
  const publish = async (serial, publication, options = { willRenew: true }) =>
    (publication ?? (await open())).publish({ ...header, serial }, options);
  const index = () => parseIndex(repo.read("x86_64/index.spec"), "index.spec");
  const dates = () =>
    [index().date, /^Date: (.*)/m.exec(repo.read("deb/InRelease"))[1]].map(
      (date) => Date.parse(date) - START,
    );
  return { repo, open, publish, index, dates };
}

test.for([
  ["an hour back", [0, -HOUR], 0],
  ["back to 1970", [0, -START], 0],
  ["an hour back after a week off", [-7 * DAY, 0, -HOUR], 0],
  ["set back into a time when the server was off", [-5 * DAY, 0, -2 * DAY], 0],
  ["years ahead, and right again", [0, 1800 * DAY, 1801 * DAY, 60_000], 60_000],
])("with the clock %s, apt takes the newest index", async ([, offsets, expected]) => {
  const { repo, publish, dates } = await setUp();
  let warnings;
  for (const [serial, offset] of offsets.entries()) {
    at(offset);
    warnings = await publish(serial);
  }
  expect(dates()).toEqual([expected, expected]);
  expect(warnings).toEqual(offsets.at(-1) < expected ? [expect.stringContaining("clock is behind")] : []);
  const { apt } = debianRoot({ source: `copy:${repo.path("deb")}`, key: repo.read("../key.asc") });
  expect(await apt("update")).toMatchObject({ exitCode: 0, stderr: "" });
});

test("without a usable record, the dates are read from the indexes", async () => {
  const { repo, publish, dates } = await setUp();
  at(0);
  await publish(1);
  at(-DAY);
  for (const [serial, lost] of ["x86_64/index.spec.sig", "deb/InRelease"].entries()) {
    writeFileSync(repo.path(".dates"), "{");
    rmSync(repo.path(lost));
    await publish(2 + serial);
    expect(dates()).toEqual([0, 0]);
  }
});

test("an idle index is due after a day, and only a copy that should have been renewed is stale", async () => {
  const { open, publish, index, dates } = await setUp();
  const publication = await open();
  at(0);
  await publish(1, publication);
  const frozen = index();
  at(DAY - 1000);
  await publish(1);
  expect([publication.isDue, ...dates()]).toEqual([false, 0, 0]);
  at(DAY);
  expect(publication.isDue).toBe(true);
  await publish(1, publication);
  expect([publication.isDue, index().serial, ...dates()]).toEqual([false, 1, DAY, DAY]);
  await publish(1, publication, {});
  const local = index();

  const warnings = [14, 15, -15].map((days) => {
    at(days * DAY);
    return stalenessOf(frozen);
  });
  expect(warnings).toEqual([
    undefined,
    expect.stringContaining("15 days ago"),
    expect.stringContaining("future"),
  ]);
  at(1000 * DAY);
  expect(stalenessOf(local)).toBeUndefined();
});

test("the time of a file that is written again does not go back", async () => {
  const path = join(scratch({ index: "old" }), "index");
  const later = new Date(START + DAY);
  utimesSync(path, later, later);
  await writeIfChanged(path, "new");
  expect(statSync(path).mtimeMs).toBe(START + DAY + 1000);
});
