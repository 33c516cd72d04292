import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { build, buildRecipe, built, SLOT, unpacked } from "../../support/build.ts";
import { recipe } from "../../support/recipes.ts";
import { sharedScratch, writeFiles } from "../../support/scratch.ts";
import { FOREIGN_ARCHITECTURE } from "../packaging/staged.ts";

const PYTHON = execFileSync(
  "/usr/bin/python3",
  ["-c", "import sys; print('python%d.%d' % sys.version_info[:2])"],
  {
    encoding: "utf8",
  },
).trim();
const MODULES = `${SLOT}/lib/${PYTHON}/site-packages`;

/** A PEP 517 back end whose wheel is the folder `src`. It starts far sooner than a real one. */
const BACK_END = `import pathlib, zipfile
def build_wheel(folder, *rest):
    with zipfile.ZipFile(f"{folder}/a-1.0-py3-none-any.whl", "w") as wheel:
        for path in pathlib.Path("src").rglob("*"):
            wheel.write(path, path.relative_to("src"))
    return "a-1.0-py3-none-any.whl"
`;

const metadata = (name, lines = "") => ({
  [`src/${name}-1.0.dist-info/METADATA`]: `Metadata-Version: 2.1\nName: ${name}\nVersion: 1.0\n${lines}`,
});
const project = (files = {}, lines = "") => ({
  "pyproject.toml": '[build-system]\nrequires = ["zipper"]\nbuild-backend = "zipper"\n',
  "src/demo/__init__.py": "def main(): print('hello')\n",
  ...metadata("demo", lines),
  ...files,
});
const unittests = (body) => `import unittest\nclass T(unittest.TestCase):\n${body.replace(/^/gm, "    ")}\n`;

const shared = sharedScratch();
afterAll(shared.remove);
let zipper;
const buildWith = (spec, files, options) =>
  build(`build-dependencies: zipper\n${spec}`, files, { available: zipper.available, ...options });
const mainOf = ({ packages }) => packages[0].meta;

beforeAll(async () => {
  const files = {
    "zipper/recipe.spec": "name: zipper\nversion: 1.0\nsources: zipper.tar\n",
    "z/pyproject.toml": '[build-system]\nrequires = []\nbuild-backend = "zipper"\nbackend-path = ["src"]\n',
    "z/src/zipper.py": BACK_END,
    "z/src/zipper-1.0.dist-info/METADATA": "Name: zipper\nVersion: 1.0\n",
  };
  writeFiles(shared.folder, files);
  execFileSync("tar", ["-cf", "zipper/zipper.tar", "z"], { cwd: shared.folder });
  zipper = await buildRecipe(files, { folder: shared.folder });
  expect(zipper, zipper.log).toMatchObject({ state: "passed", testing: "none-found", warnings: [] });
});

test("a back end from a recipe builds a package whose scripts run from any root, and always the same one", async () => {
  const files = project(
    {
      "src/demo/__init__.py": "import zipper\ndef main(): print('hello' if 'a' in {'a', 'b', 'c'} else '')\n",
      "src/demo-1.0.dist-info/entry_points.txt": "[console_scripts]\ngreet = demo:main [extra]\n",
      "src/demo-1.0.data/scripts/old": `#!/usr/bin/env python\n"""Doc."""\nfrom __future__ import annotations\nimport demo; print(__doc__)`,
      "src/demo-1.0.data/data/share/demo/words": "",
    },
    'Requires-Dist: Zipper (>=1)\nRequires-Dist: gone; os_name == "nt"\nRequires-Dist: gone; extra == "x"\n',
  );
  const outcome = await buildWith('@test\n\tgreet\n\tpython3 -c "import demo"\n', files);
  expect(outcome, outcome.log).toMatchObject({ state: "passed", warnings: [] });
  expect(mainOf(outcome).dependencies).toEqual(["zipper"]);
  expect(outcome.files).toContain(`${SLOT}/share/demo/words`);
  expect(outcome.files).toContainEqual(expect.stringMatching(`${MODULES}/demo/__pycache__/__init__.*pyc`));
  const root = unpacked(outcome, zipper);
  const run = (name) => execFileSync(join(root, SLOT, "bin", name), { env: {}, encoding: "utf8" });
  expect([run("greet"), run("old")]).toEqual(["hello\n", "Doc.\n"]);

  const again = await buildWith("", files, { variation: { umask: "077", environment: { TZ: "UTC-9" } } });
  expect(mainOf(again).archiveSha256).toBe(mainOf(outcome).archiveSha256);
});

test("an interpreter that is a package starts the scripts, and becomes a dependency", async () => {
  const install = `mkdir -p $PKG$PREFIX/bin; ln -s /usr/bin/python3 $PKG$PREFIX/bin`;
  const python = await buildRecipe(recipe("python", { blocks: { install } }));
  const options = { available: [...zipper.available, ...python.available] };
  const spec = "build-dependencies: zipper, python\n";
  // A link to the host's Python does not search the slot as one that was built for it does.
  const files = project({ "zipper.py": BACK_END });
  files["pyproject.toml"] = '[build-system]\nrequires = []\nbuild-backend = "zipper"\nbackend-path = ["."]\n';
  expect(mainOf(await built(spec, files, options)).dependencies).toEqual(["python"]);
  const withScript = await built(spec, { ...files, "src/demo-1.0.data/scripts/a": "#!python\n" }, options);
  expect(readFileSync(join(unpacked(withScript), SLOT, "bin/a"), "utf8")).toMatch(`#!${SLOT}/bin/python3\n`);
});

describe("a run-time requirement", () => {
  test.for([
    ["zipper>1", "", "failed", "requires zipper>1 (found 1.0) to run"],
    ["gone", "waive: missing-requirement\n", "passed", "waived: missing-requirement"],
    ["pytest", "", "passed", "(host-module): The project requires pytest, which only the build host has"],
  ])("%s %s", async ([requirement, spec, state, reason]) => {
    const outcome = await buildWith(spec, project({}, `Requires-Dist: ${requirement}\n`));
    expect(outcome).toMatchObject({ state, reason: expect.stringContaining(reason) });
  });

  test("may be left to the base system, but not to a dependency of the tests", async () => {
    const files = project({}, "Requires-Dist: pytest\nRequires-Dist: zipper\n");
    const options = { available: zipper.available, settings: { baseSystem: ["py3-pytest"] } };
    expect(await build("check-dependencies: zipper\n", files, options)).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("requires the missing module zipper"),
      warnings: [],
    });
  });
});

describe("tests", () => {
  test("of unittest are counted one by one", async () => {
    const outcome = await buildWith(
      "",
      project({
        "tests/test_a.py": unittests(`def test_good(self): import demo; assert "/trial/" in demo.__file__
@unittest.skip("no <display>\\x1b")
def test_skipped(self): pass
@unittest.expectedFailure
def test_known(self): self.fail()
def test_parts(self):
    for n in 1, 2, 3:
        with self.subTest(n): self.assertEqual(n, 1)`),
        "tests/test_b.py": "import gone\n",
        "tests/far/down/in/folders/test_c.py": unittests(
          "@classmethod\ndef setUpClass(cls): 1 / 0\ndef test_x(self): pass",
        ),
      }),
    );
    expect(outcome).toMatchObject({ state: "failed", tests: { pass: 1, fail: 3, skip: 1, todo: 1 } });
    expect(outcome.reason).toContain("test_a.T: test_parts");
  });

  test("fail if the package works only with a module that its wheel lacks", async () => {
    const files = project({
      "src/demo/__init__.py": "from forgotten import main\n",
      "forgotten.py": "def main(): pass\n",
      "tests/test_a.py": `import demo\n${unittests("def test_a(self): demo.main()")}`,
    });
    expect(await buildWith("", files)).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("The wheel lacks the module forgotten, which demo imports"),
    });
  });

  test("of pytest go on after a file that cannot be imported, and may be expected to fail", async () => {
    const files = project({
      "tests/test_a.py": `import pytest, demo
@pytest.mark.parametrize("n", ["<a>", "b"])
def test_n(n): assert n == "b"
@pytest.mark.xfail
def test_known(): assert False`,
      "tests/test_b.py": "import gone\n",
    });
    const outcome = await buildWith("expected-failures: tests.test_a: test_n[<a>], tests.test_b\n", files);
    expect(outcome, outcome.log).toMatchObject({ state: "passed", tests: { pass: 1, fail: 0, todo: 3 } });
  });

  test("that a block runs with pytest are counted", async () => {
    const files = project({ "test_a.py": "def test_a(): pass\ndef test_b(): pass\n" });
    const outcome = await buildWith("@check\n\tcd demo-1.0 && PYTHONPATH=src python3 -m pytest\n", files);
    expect(outcome, outcome.log).toMatchObject({ testing: "counted", tests: { pass: 2 } });
  });

  test.for([
    ["none is collected", { "test_a.py": "" }, "failed", "ran no tests"],
    [
      "one ends the process",
      { "test_a.py": unittests("def test_a(self): import os; os._exit(0)") },
      "failed",
      "ended before",
    ],
    [
      "one ends pytest",
      { "test_a.py": "import pytest\ndef test_a(): pass\ndef test_b(): pytest.exit('stop', 0)" },
      "failed",
      "status 2",
    ],
    [
      "all are skipped",
      { "test_a.py": unittests("def test_a(self): self.skipTest('no')") },
      "passed",
      "(tests-not-run)",
    ],
    [
      "pytest is missing",
      { "test_a.py": "def test_a(): pass", "pytest.py": "raise ModuleNotFoundError(name='pytest')" },
      "error",
      "install the package python3-pytest, or add a recipe that has it to check-dependencies",
    ],
  ])("are no clean pass if %s", async ([, files, state, reason]) => {
    expect(await buildWith("", project(files))).toMatchObject({
      state,
      reason: expect.stringContaining(reason),
    });
  });
});

describe("setup.py with an extension", () => {
  const files = {
    "setup.py": `from setuptools import setup, Extension
setup(name="demo", version="1.0", packages=["demo"], ext_modules=[Extension("demo.fast", ["fast.c"], optional=True)])`,
    "fast.c": `#include <Python.h>
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "fast"};
PyMODINIT_FUNC PyInit_fast(void) { return PyModule_Create(&module); }`,
    "demo/__init__.py": "",
    "demo/tests/__init__.py": "",
    "demo/tests/test_fast.py": unittests("def test_loads(self): from .. import fast"),
  };

  test("is tested with that extension, also by tests inside the package", async () => {
    const outcome = await built("", files);
    expect(outcome.tests.pass).toBe(1);
    expect(outcome.files).toContainEqual(expect.stringMatching(/demo\/fast\..*\.so$/));
  });

  // The tests' set-up installs no Python for this architecture.
  test("is an error where only the host's Python is there, while a pure module builds", async () => {
    const options = { arch: FOREIGN_ARCHITECTURE };
    expect(await build("", files, options)).toMatchObject({
      state: "error",
      reason: expect.stringMatching(/install the package libpython3-dev:arm/),
    });
    expect((await buildWith("", project(), options)).files).toContain(`${MODULES}/demo/__init__.py`);
  });
});

test.for([
  ["a missing back end", "", project(), "error", "lacks zipper: install the package python3-zipper"],
  ["broken TOML", "", { "pyproject.toml": "[project" }, "failed", "pyproject.toml is not valid TOML"],
  [
    "a Python that is too old",
    "build-dependencies: zipper\n",
    project({}, "Requires-Python: >=4\n"),
    "failed",
    "needs Python >=4",
  ],
])("%s is named", async ([, spec, files, state, reason]) => {
  const outcome = await build(spec, files, { available: zipper.available });
  expect(outcome).toMatchObject({ state, reason: expect.stringContaining(reason) });
});

test("a Makefile that installs keeps its project", async () => {
  const Makefile = "all:\ninstall:\n\tinstall -D Makefile $(DESTDIR)$(PREFIX)/share/made\n";
  const outcome = await built("", { Makefile, "setup.py": "1 / 0", "Makefile.PL": "die" });
  expect(outcome.files).toEqual([`${SLOT}/share/made`]);
});
