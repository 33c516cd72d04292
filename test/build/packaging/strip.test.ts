import { execFileSync } from "node:child_process";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { HostFault } from "../../../src/build/fault.ts";
import { stripFiles } from "../../../src/build/packaging/index.ts";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { KNOWN_TRIPLETS } from "../../../src/sandbox/architectures.ts";
import { shell } from "../../support/sandbox.ts";
import { FOREIGN_ARCHITECTURE, SLOT, staged } from "./staged.ts";

const onHost = (job, name) => join(job.stagingFolder, SLOT, name);
const sectionsOf = (job, name) => execFileSync("readelf", ["-WS", onHost(job, name)], { encoding: "utf8" });
const hashOf = (job, name) => sha256(readFileSync(onHost(job, name)));
const ARCHIVE = (flags, date = "now") => `
  library $BUILD/f.o "" -c ${flags}; touch -d '${date}' $BUILD/f.o; mkdir -p lib; $AR rcU lib/libf.a $BUILD/f.o`;
const LINK_ARCHIVE = `echo 'int f(void); int main(void) { return f(); }' | $CC -flto -x c - -x none /pkg${SLOT}/lib/libf.a -o /build/a`;

test.each(Object.keys(KNOWN_TRIPLETS))(
  "strips programs, libraries and archives of %s in one sandbox",
  async (arch) => {
    const job = await staged(`program bin/a; library lib/libf.so.1 libf.so.1; ${ARCHIVE("")}`, { arch });
    expect(sectionsOf(job, "lib/libf.a")).toContain(".debug_info");
    const commands = [];
    const run = (command) => {
      commands.push(command);
      return job.sandbox.run(command);
    };
    await stripFiles({ ...job, sandbox: { ...job.sandbox, run } });
    expect(commands).toHaveLength(1);
    for (const name of ["bin/a", "lib/libf.so.1"])
      expect(sectionsOf(job, name)).not.toMatch(/\.debug_|\.symtab/);
    expect(sectionsOf(job, "lib/libf.a")).not.toContain(".debug_");
    expect(await shell(job.sandbox, LINK_ARCHIVE)).toMatchObject({ exitCode: 0 });
  },
);

test.each(["bubblewrap", "none"])(
  "keeps modes and hard links, under any name, with sandbox %s",
  async (kind) => {
    const odd = "bin/-a 'b' $(c)\n*";
    const job = await staged(
      `program bin/a; cp bin/a bin/setuid; cp bin/a "$(printf "bin/-a 'b' \\$(c)\\n*")"; ln bin/a bin/b
     chmod 4755 bin/setuid; chmod 111 bin/a; chmod 555 bin`,
      { kind },
    );
    await stripFiles(job);
    const stats = (name) => statSync(onHost(job, name));
    expect(["bin/a", "bin/setuid", "bin"].map((name) => stats(name).mode & 0o7777)).toEqual([
      0o111, 0o4755, 0o555,
    ]);
    expect(stats("bin/a").ino).toBe(stats("bin/b").ino);
    expect(sectionsOf(job, odd)).not.toContain(".symtab");
    for (const name of ["bin/a", "bin/setuid"]) expect(stats(name).size).toBe(stats(odd).size);
  },
);

test("takes the dates out of archives", async () => {
  const jobs = [await staged(ARCHIVE("", "2001-01-01")), await staged(ARCHIVE("", "2002-02-02"))];
  const hashes = () => new Set(jobs.map((job) => hashOf(job, "lib/libf.a")));
  expect(hashes().size).toBe(2);
  for (const job of jobs) await stripFiles(job);
  expect(hashes().size).toBe(1);
});

test("leaves an archive of -flto objects fit to link", async () => {
  const job = await staged(ARCHIVE("-flto"));
  await stripFiles(job);
  expect(await shell(job.sandbox, LINK_ARCHIVE)).toMatchObject({ exitCode: 0 });
});

test("leaves foreign, damaged, self-extracting and debugging files as they are", async () => {
  const job = await staged(`
    CC=${KNOWN_TRIPLETS[FOREIGN_ARCHITECTURE]}-gcc program foreign
    program payload; head -c 2000 payload >cut; objcopy --only-keep-debug payload symbols; echo data >>payload`);
  const hashes = () => ["foreign", "cut", "payload", "symbols"].map((name) => hashOf(job, name));
  const before = hashes();
  await stripFiles(job);
  expect(hashes()).toEqual(before);
});

test("does nothing with strip: false", async () => {
  const job = await staged("program a", { recipe: { strip: false } });
  await stripFiles(job);
  expect(sectionsOf(job, "a")).toContain(".debug_info");
});

test("a missing strip is the host's fault", async () => {
  const fault = await stripFiles(await staged("program a", { stripTool: "absent-strip" })).catch(
    (error) => error,
  );
  expect(fault).toBeInstanceOf(HostFault);
  expect(fault.message).toContain("absent-strip is not installed");
});
