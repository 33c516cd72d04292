import { appendFileSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { aptCommands } from "../../src/package/deb/apt.ts";
import { aptKeys } from "../../src/repository/formats/openpgp.ts";
import { Keyring } from "../../src/repository/keyring.ts";
import { debianRoot } from "../support/debian.ts";
import { useTestRepositories } from "./fixture.ts";

const newTestRepo = useTestRepositories();
const all = (versions, more = {}) =>
  Object.entries(versions).map(([name, version]) => ({ name, version, ...more[name] }));

/** Leaves `InRelease` as the first release wrote it, which is also how Debian's own ranks. */
async function withoutPriority(testRepo) {
  const [, body] = String(testRepo.read("deb/InRelease")).match(/\n\n(.*)\n-----BEGIN PGP SIGNATURE/s);
  const plain = body
    .replace(/^(Suite|NotAutomatic|ButAutomaticUpgrades):.*\r?\n/gm, "")
    .replace(/^Date:.*/, "Date: Mon, 01 Jan 2024 00:00:00 UTC");
  const keys = await aptKeys(await Keyring.open(testRepo.data));
  writeFileSync(testRepo.path("deb/InRelease"), await keys.clearSign(plain, new Date()));
}

/** A root with the `sed` and `hello` of a repository that stands for Debian, and with `ours` added. */
async function debianWith(ours) {
  const debian = newTestRepo();
  await debian.publish(all({ sed: "4", hello: "4", helper: "4" }));
  await withoutPriority(debian);
  const { root, apt } = debianRoot({ source: `file:${debian.path("deb")}`, key: debian.read("../key.asc") });
  let changes = 0;
  const run = async (...args) => {
    // For a file: source, apt goes by the time of InRelease.
    utimesSync(ours.path("deb/InRelease"), new Date(), new Date(Date.now() + 5000 * ++changes));
    for (const command of [["update"], args]) {
      const { exitCode, all: output } = await apt(...command);
      expect([exitCode, output.match(/^[WE]:.*/gm)], output).toEqual([0, null]);
    }
    const status = readFileSync(join(root, "var/lib/dpkg/status"), "utf8");
    return Object.fromEntries(
      Array.from(status.matchAll(/^Package: (\S+).*?^Version: (\d+)/gms), (each) => each.slice(1)),
    );
  };
  await run("install", "sed", "hello");
  appendFileSync(
    join(root, "etc/apt/sources.list"),
    `deb [signed-by=${root}/key.asc] file:${ours.path("deb")} ./\n`,
  );
  /** The dashboard's commands after those that fetch the key and add the repository. */
  const install = async (name) => {
    const lines = aptCommands({ url: "", repository: "main", name }).slice(2);
    const last = lines.pop();
    await execa("sh", ["-ec", lines.join("\n").replaceAll("/etc/apt", `${root}/etc/apt`)]);
    return run(...last.split("apt-get ").at(-1).split(" "), "--allow-downgrades");
  };
  return { run, install };
}

test("an upgrade keeps Debian's packages and raises ours, and the dashboard's commands install ours", async () => {
  const ours = newTestRepo();
  const more = { hello: { dependencies: ["helper"] } };
  await ours.publish(all({ sed: "5", hello: "1", helper: "5", tool: "1" }, more));
  const { run, install } = await debianWith(ours);
  await run("install", "tool");
  expect(await install("hello")).toEqual({ sed: "4", hello: "1", helper: "5", tool: "1" });
  await ours.publish(all({ sed: "6", hello: "2", helper: "6", tool: "2" }, more));
  expect(await run("upgrade")).toEqual({ sed: "4", hello: "2", helper: "6", tool: "2" });
});

test("without any pin, Debian's packages stay", async () => {
  const ours = newTestRepo();
  await ours.publish(all({ sed: "5" }));
  expect(await (await debianWith(ours)).run("dist-upgrade")).toEqual({ sed: "4", hello: "4" });
});

test("those who added a repository of the first release still get updates, and the dashboard's pin guards Debian's", async () => {
  const ours = newTestRepo();
  await ours.publish(all({ tool: "1" }));
  await withoutPriority(ours);
  const { run, install } = await debianWith(ours);
  await run("install", "tool");
  await ours.publish(all({ tool: "2", other: "1" }));
  expect((await run("upgrade")).tool).toBe("2");
  await install("other");
  await ours.publish(all({ tool: "3", sed: "5" }));
  expect(await run("upgrade")).toMatchObject({ tool: "3", sed: "4" });

  const hasPriorityAt = async (tool) => {
    await ours.publish(all({ tool }));
    return /^NotAutomatic: yes/m.test(ours.read("deb/InRelease"));
  };
  rmSync(ours.path("deb/InRelease"));
  expect(await hasPriorityAt("4")).toBe(false);
  writeFileSync(ours.path("deb/switch-priority"), "");
  expect([await hasPriorityAt("5"), await hasPriorityAt("6")]).toEqual([true, true]);
});
