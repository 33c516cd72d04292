import { execFileSync } from "node:child_process";
import { chmodSync, existsSync, lstatSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openUntrusted, removeUntrusted, walkUntrusted } from "../../../src/lib/system/untrusted.ts";
import { scratch } from "../../support/scratch.ts";

function awkwardTree() {
  const outside = scratch({ secret: "s" });
  const root = scratch({ "locked/file": "text" });
  symlinkSync(outside, join(root, "out"));
  symlinkSync(join(outside, "secret"), join(root, "link"));
  execFileSync("mkfifo", [join(root, "fifo")]);
  writeFileSync(Buffer.concat([Buffer.from(`${root}/z`), Buffer.of(0xff)]), "");
  for (const path of ["locked/file", "locked"]) chmodSync(join(root, path), 0);
  return { root, outside };
}

test("a walk follows no link, and leaves the modes as they were", async () => {
  const { root } = awkwardTree();
  const paths = [];
  for await (const { path } of walkUntrusted(root)) paths.push(path);
  expect(paths).toEqual(["fifo", "link", "locked", "locked/file", "out", "z\ufffd"]);
  expect(lstatSync(join(root, "locked")).mode & 0o777).toBe(0);
});

test("only a regular file inside the root opens", async () => {
  const { root, outside } = awkwardTree();
  const file = await openUntrusted(root, "./locked/file");
  expect(await file.readFile("utf8").finally(() => file.close())).toBe("text");
  for (const path of [
    "link",
    "out/secret",
    "fifo",
    "locked",
    "absent",
    "",
    `../..${outside}/secret`,
    `${outside}/secret`,
  ]) {
    expect(await openUntrusted(root, path), path).toBeUndefined();
  }
});

test("removing takes locked folders and spares what links point to", async () => {
  const { root, outside } = awkwardTree();
  const holder = scratch();
  execFileSync("mv", [root, join(holder, "tree")]);
  execFileSync("mkdir", [root]);
  await removeUntrusted(join(holder, "tree"));
  await removeUntrusted(join(holder, "tree"));
  expect(existsSync(join(holder, "tree"))).toBe(false);
  expect(readdirSync(outside)).toEqual(["secret"]);
});
