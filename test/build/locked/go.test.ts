import { expect, test } from "vitest";
import { build, buildRecipe, built, INSTALL_NOTE, SLOT } from "../../support/build.ts";
import { library } from "../../support/recipes.ts";
import { h1, registries } from "../../support/registries.ts";

const WORDS = { "words.go": 'package words\nconst Hello = "hello"\n' };
const goMod = (rest = "") => `module example.org/demo\ngo 1.18\n${rest}\n`;
const NEEDS_WORDS = {
  "go.mod": goMod("require example.org/Words v1.0.0"),
  "main.go": 'package main\nimport "example.org/Words"\nfunc main() { println(words.Hello) }\n',
};
/** Loads every package, but compiles nothing. */
const BY_HAND = `@build\n\tcd demo-1.0 && go build -n >/dev/null 2>&1\n${INSTALL_NOTE}`;

test("a module builds with its locked dependency and a C library of the slot, and each test is counted", async () => {
  const site = await registries();
  const { available } = await buildRecipe(library("oracle"));
  const unneeded = `example.org/old v0.1.0 ${h1({})}\nexample.org/old v0.1.0/go.mod ${h1({})}\n`;
  const outcome = await built(
    "dependencies: oracle\n@test\n\tdemo 2>&1 | grep -x 'hello 42'\n",
    {
      "go.mod": goMod(
        "require example.org/words v0.9.0\nreplace example.org/words => example.org/Fork v1.0.0",
      ),
      "go.sum": site.addModule("example.org/Fork", WORDS) + unneeded,
      "cmd/demo/main.go": `package main\n// #cgo LDFLAGS: -loracle\n// #include <oracle.h>\nimport "C"
        import "example.org/words"\nfunc main() { println(words.Hello, C.oracle_answer()) }\n`,
      "examples/one/main.go": "package main\nfunc main() {}\n",
      "part/part_test.go": `package part\nimport "testing"
        func TestAll(t *testing.T) { t.Run("good", func(*testing.T) {}); t.Run("slow", func(t *testing.T) { t.Skip() }) }`,
    },
    { settings: site.settings, available },
  );
  expect(outcome).toMatchObject({ testing: "counted", warnings: [], files: [`${SLOT}/bin/demo`] });
  expect(outcome.reason).toContain("tests: 2 passed, 1 skipped");
  expect(outcome.materials.locked).toMatchObject([
    { type: "golang", name: "example.org/Fork", version: "v1.0.0" },
  ]);
  expect(site.requests).not.toContain("proxy/example.org/old/@v/v0.1.0.zip");
});

test("a cross build tells Go its target, also in a block", async () => {
  const { settings } = await registries();
  const spec = `@build\n\tcd demo-1.0 && go build -n 2>/dev/null\n\tgo env GOARCH GOARM CC\n${INSTALL_NOTE}`;
  const files = { "go.mod": goMod(), "main.go": "package main\nfunc main() {}\n" };
  expect((await built(spec, files, { settings, arch: "armv7" })).log).toContain(
    "\narm\n7\narm-linux-gnueabihf-gcc\n",
  );
});

test("a recipe that builds by hand is told of the tests that it leaves out", async () => {
  const { settings } = await registries();
  const files = { "go.mod": goMod(), "main.go": "package main\n", "main_test.go": "package main\n" };
  expect((await built(BY_HAND, files, { settings })).warnings).toMatchObject([
    { check: "unused-tests", message: expect.stringContaining("&& go test ./...`") },
  ]);
});

test.for(["zip", "mod"])("a module's .%s with another hash than go.sum's is refused", async (kind) => {
  const site = await registries();
  const files = { ...NEEDS_WORDS, "go.sum": site.addModule("example.org/Words", WORDS) };
  if (kind === "zip") site.addModule("example.org/Words", { "words.go": "package words\n" });
  else site.files["proxy/example.org/!words/@v/v1.0.0.mod"] += "go 1.12\n";
  expect(await build("", files, { settings: site.settings })).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(
      /^example.org\/Words v1.0.0\S* from .* has the hash h1:\S+, but go.sum says h1:/,
    ),
  });
});

test("a workspace gets the modules of its members, whatever GOPROXY the configuration has", async () => {
  const site = await registries();
  const files = {
    "go.work": "go 1.18\nuse ./app\n",
    "app/go.mod": NEEDS_WORDS["go.mod"],
    "app/main.go": NEEDS_WORDS["main.go"],
    "app/go.sum": site.addModule("example.org/Words", WORDS),
  };
  const settings = { ...site.settings, environment: { GOPROXY: "off" } };
  const { materials } = await built(BY_HAND.replace("demo-1.0", "demo-1.0/app"), files, { settings });
  expect(materials.locked).toMatchObject([{ name: "example.org/Words" }]);
});

test("vendored modules are listed, with no download", async () => {
  const site = await registries();
  const vendor = {
    "vendor/modules.txt": "# example.org/Words v1.0.0\n## explicit\nexample.org/Words\n",
    "vendor/example.org/Words/words.go": WORDS["words.go"],
  };
  const { materials } = await built(BY_HAND, { ...NEEDS_WORDS, ...vendor }, { settings: site.settings });
  expect(materials.locked).toEqual([{ type: "golang", name: "example.org/Words", version: "v1.0.0" }]);
  expect(site.requests).toEqual([]);
});

test.for([
  ["no go.sum", {}, "failed", /requires example.org\/Words, but there is no go.sum/],
  [
    "a stale go.sum",
    { "go.sum": `example.org/old v0.1.0 ${h1({})}\n` },
    "failed",
    /what go mod tidy changes/,
  ],
  [
    "a replacement outside its sources",
    { "go.mod": `${NEEDS_WORDS["go.mod"]}replace example.org/Words => ../words\n` },
    "failed",
    /replaces a module by a folder that the sources lack/,
  ],
  ["a need for a later Go", { "go.mod": "module demo\ngo 1.999.0\n" }, "error", /Go is too old/],
  [
    "only a library",
    { "go.mod": goMod(), "main.go": "package demo\n" },
    "failed",
    /has no program for users/,
  ],
])("a module with %s is told so", async ([, files, state, reason]) => {
  const { settings } = await registries();
  expect(await build("", { ...NEEDS_WORDS, ...files }, { settings })).toMatchObject({
    state,
    reason: expect.stringMatching(reason),
  });
});
