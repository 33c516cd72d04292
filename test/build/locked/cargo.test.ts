import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { build, buildRecipe, built, INSTALL_NOTE, SLOT, unpacked } from "../../support/build.ts";
import { library } from "../../support/recipes.ts";
import { CRATES_IO, lockEntry, manifest, registries } from "../../support/registries.ts";
import { scratch } from "../../support/scratch.ts";

const WORDS = { "src/lib.rs": 'pub const HELLO: &str = "hello";' };
const NEEDS_WORDS = {
  "Cargo.toml": manifest("demo", '[dependencies]\nwords = "1"'),
  "src/main.rs": "fn main() {}",
};
const OWN_ENTRY = lockEntry("demo", { dependencies: ["words"] });
/** Starts Cargo, but compiles nothing. */
const BY_HAND = `@build\n\tcd demo-1.0 && cargo metadata --format-version 1 >/dev/null\n${INSTALL_NOTE}`;

const testsOf = ({ testsPath }) =>
  readFileSync(testsPath, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .map(({ suite, name, status }) => `${status} ${suite}: ${name}`);

test("a workspace builds with its locked crate and a C library of the slot, and each test is counted", async () => {
  const site = await registries();
  const { available } = await buildRecipe(library("oracle"));
  const outcome = await built(
    "dependencies: oracle\n",
    {
      "Cargo.toml": manifest(
        "demo",
        '[[bin]]\nname = "demo"\ntest = false\n[dependencies]\nwords = "1"\n[workspace]\nmembers = ["part"]',
      ),
      "Cargo.lock": OWN_ENTRY + (await site.addCrate("words", WORDS)),
      "src/main.rs": `#[link(name = "oracle")] extern "C" { fn oracle_answer() -> i32; }
        fn main() { println!("{} {}", words::HELLO, unsafe { oracle_answer() }); }`,
      "part/Cargo.toml": manifest("part"),
      "part/src/lib.rs": `/// \`\`\`\n/// part::run();\n/// \`\`\`\npub fn run() {}
        #[test] fn good() {}\n#[test] #[ignore] fn slow() {}`,
    },
    { settings: site.settings, available },
  );
  expect(testsOf(outcome).sort()).toEqual([
    "pass part (doc tests): src/lib.rs - run",
    "pass part (src/lib.rs): good",
    "skip part (src/lib.rs): slow",
  ]);
  expect(outcome).toMatchObject({ testing: "counted", warnings: [], files: [`${SLOT}/bin/demo`] });
  expect(outcome.materials.locked).toMatchObject([{ type: "cargo", name: "words", version: "1.0.0" }]);
  const root = unpacked(outcome, { packages: await Promise.all(available.map(archiveOf)) });
  expect(String(execFileSync(join(root, SLOT, "bin/demo")))).toBe("hello 42\n");
});

const archiveOf = async ({ fetchArchive }) => ({ archivePath: await fetchArchive() });

test("a test program that exits 0 in the middle fails the build", async () => {
  const { settings } = await registries();
  const files = {
    "Cargo.toml": manifest("demo"),
    "src/main.rs": "fn main() {}\n#[test] fn quits() { std::process::exit(0) }",
  };
  expect(await build("@build\n\ttrue\n", files, { settings })).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("ended early"),
  });
});

test("a crate is downloaded once, and again only if its copy is damaged or another name claims its hash", async () => {
  const site = await registries();
  const entry = await site.addCrate("words", WORDS);
  const options = { settings: site.settings, sourceCache: scratch() };
  const files = { ...NEEDS_WORDS, "Cargo.lock": OWN_ENTRY + entry };
  await built(BY_HAND, files, options);
  await built(BY_HAND, files, options);
  expect(site.requests).toEqual(["index/config.json", "crates/words/1.0.0/download"]);

  const renamed = { ...files, "Cargo.lock": entry.replace("words", "other") };
  expect((await build("", renamed, options)).reason).toMatch(/^other 1.0.0 cannot be downloaded .* 404/);

  for (const name of readdirSync(options.sourceCache))
    writeFileSync(join(options.sourceCache, name), "damaged");
  await site.addCrate("words", { "src/lib.rs": "// changed" });
  expect(await build("", files, options)).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(/^words 1.0.0 from .* has the hash \w+, but Cargo.lock says/),
  });
});

test("a Cargo.lock beside the recipe replaces the project's, and a patch may change the project's", async () => {
  const site = await registries();
  const lock = OWN_ENTRY + (await site.addCrate("words", WORDS));
  const recipe = (sources, beside) =>
    buildRecipe(
      {
        "demo/recipe.spec": `name: demo\nversion: 1.0\nsources: ${sources}\n${BY_HAND}`,
        "demo/demo.tar": execFileSync(
          "tar",
          ["-c", "--transform=s,^,demo-1.0/,", ...Object.keys(NEEDS_WORDS)],
          {
            cwd: scratch(NEEDS_WORDS),
          },
        ),
        ...beside,
      },
      { settings: site.settings },
    );
  const lines = lock.split("\n");
  const patch = `--- /dev/null\n+++ b/Cargo.lock\n@@ -0,0 +1,${lines.length} @@\n${lines.map((line) => `+${line}\n`).join("")}`;
  for (const outcome of [
    await recipe("demo.tar", { "demo/Cargo.lock": lock }),
    await recipe("demo.tar, Cargo.lock", { "demo/Cargo.lock": lock }),
    await recipe("demo.tar, lock.patch", { "demo/lock.patch": patch }),
  ])
    expect(outcome).toMatchObject({
      state: "passed",
      warnings: [],
      materials: { locked: [{ name: "words" }] },
    });
});

test("vendored crates are listed, and a C project's bindings are left alone, with no download", async () => {
  const site = await registries();
  const checksum = "0".repeat(64);
  const files = {
    ...NEEDS_WORDS,
    "Cargo.lock": OWN_ENTRY + lockEntry("words", { source: CRATES_IO, checksum }),
  };
  const vendor = {
    "vendor/words/Cargo.toml": manifest("words"),
    "vendor/words/src/lib.rs": "",
    "vendor/words/.cargo-checksum.json": JSON.stringify({ files: {}, package: checksum }),
  };
  const vendored = await built(BY_HAND, { ...files, ...vendor }, { settings: site.settings });
  expect(vendored.materials.locked).toEqual([{ type: "cargo", name: "words", version: "1.0.0" }]);
  const Makefile = "all:\ninstall:\n\tinstall -Dm644 Makefile $(DESTDIR)$(PREFIX)/share/demo/note\n";
  expect(
    (await built("", { ...files, Makefile }, { settings: site.settings })).materials.locked,
  ).toBeUndefined();
  expect(site.requests).toEqual([]);
});

test("a recipe that runs Cargo itself goes on without the crates, and hears why only if it fails", async () => {
  const site = await registries();
  const files = { ...NEEDS_WORDS, "Cargo.lock": OWN_ENTRY + (await site.addCrate("words", WORDS)) };
  delete site.files["index/config.json"];
  const options = { settings: site.settings };
  expect((await built(`@build\n\tcargo --version\n${INSTALL_NOTE}`, files, options)).warnings).toEqual([]);
  expect(await build(BY_HAND, files, options)).toMatchObject({
    state: "error",
    reason: expect.stringMatching(
      /correct cargo-registry in the configuration. The build went on, and failed: /,
    ),
  });
});

test.for([
  ["no lock file", {}, "failed", /needs the crate words, but has no Cargo.lock: put one/],
  ["a stale lock file", { "Cargo.lock": lockEntry("demo") }, "failed", /does not fit Cargo.toml/],
  [
    "a git dependency",
    { "Cargo.lock": lockEntry("words", { source: "git+https://me:secret@git.invalid/words#abc" }) },
    "failed",
    /takes words 1.0.0 from https:\/\/git.invalid\/words.*git dependencies are not fetched/,
  ],
  [
    "a need for a later Rust",
    { "Cargo.toml": manifest("demo", 'rust-version = "1.999"') },
    "error",
    /Rust is too old/,
  ],
])("a project with %s is told so", async ([, files, state, reason]) => {
  const { settings } = await registries();
  expect(await build("", { ...NEEDS_WORDS, ...files }, { settings })).toMatchObject({
    state,
    reason: expect.stringMatching(reason),
  });
});

test("a library has nothing to install, and a target without Rust's library is an error", async () => {
  const { settings } = await registries();
  const files = { "Cargo.toml": manifest("demo"), "src/lib.rs": "" };
  expect((await build("check: false\n", files, { settings })).reason).toMatch(/has only libraries/);
  const architecture = { triplet: "riscv64-linux-gnu" };
  expect(await build("", files, { settings, arch: "riscv64", architecture })).toMatchObject({
    state: "error",
    reason: expect.stringMatching(
      /lacks Rust's standard library for riscv64gc-unknown-linux-gnu: install it/,
    ),
  });
});
