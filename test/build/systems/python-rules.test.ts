import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { findPythonTests } from "../../../src/build/systems/python-tests.ts";
import { projectRoot } from "../../support/commands.ts";

const CASE = "class T(unittest.TestCase):\n    def test_a(self): pass\n";
const FUNCTION = "def test_a(): pass\n";

test.for([
  [{ "a.py": FUNCTION, "testing.py": "def helper(): pass", "tests/data/test_a.py": CASE }, undefined],
  [{ "build/lib/test_a.py": CASE, "docs/test_a.py": CASE, "tox.ini": "[pytest]" }, undefined],
  [{ "tests.py": `${CASE}def test_suite(): pass`, "tox.ini": "commands = pytest" }, "unittest", "tests.py"],
  [{ "a/tests/b_test.py": CASE, "a/tests/util.py": CASE }, "unittest", "a/tests/b_test.py"],
  [{ "tests/parsing.py": CASE }, "unittest", "tests/parsing.py"],
  [{ "test_a.py": CASE + FUNCTION }, "pytest", "test_a.py"],
  [{ "test_a.py": "class TestA:\n    def test_a(self): pass" }, "pytest", "test_a.py"],
  [{ "test_a.py": CASE, "conftest.py": "" }, "pytest", "test_a.py"],
  [{ "test_a.py": CASE, "pyproject.toml": "[tool.pytest.ini_options]" }, "pytest", "test_a.py"],
  [{ "setup.cfg": "[tool:pytest]\naddopts = --doctest-modules" }, "pytest"],
])("the tests of %j are for %s", async ([texts, runner, ...files]) => {
  const tree = { files: Object.keys(texts), read: async (path) => texts[path] ?? "" };
  expect(await findPythonTests(tree)).toEqual(runner && { runner, files });
});

/** Evaluates each pair of expressions with our reader and with `packaging`, which pytest brings. */
function disagreements(ours, theirs, inputs) {
  const script = `import json, sys, pep508
from packaging.markers import Marker
from packaging.specifiers import Specifier
print(json.dumps([x for x in json.load(sys.stdin) if ${ours} != ${theirs}]))`;
  const cwd = join(projectRoot, "src/build/systems/python");
  return JSON.parse(
    execFileSync("/usr/bin/python3", ["-Bc", script], { cwd, input: JSON.stringify(inputs) }),
  );
}

const joined = (...parts) => fc.tuple(...parts).map((each) => each.join(""));
const release = fc
  .array(fc.constantFrom(0, 1, 10), { minLength: 2, maxLength: 3 })
  .map((each) => each.join("."));
const version = joined(release, fc.constantFrom("", "", "a1", "rc2", ".post1", ".dev0"));

test("versions meet specifiers as the library packaging says", () => {
  const specifier = fc.oneof(
    fc.tuple(fc.constantFrom("==", "!=", "<=", ">=", "~="), version),
    fc.tuple(fc.constantFrom("<", ">"), release),
    fc.tuple(fc.constantFrom("==", "!="), joined(release, fc.constant(".*"))),
  );
  const inputs = fc.sample(fc.tuple(version, specifier), 2000).map((each) => each.flat());
  expect(disagreements("pep508.matches(*x)", "Specifier(x[1] + x[2]).contains(x[0], True)", inputs)).toEqual(
    [],
  );
});

test("markers apply as the library packaging says", () => {
  const comparison = fc.oneof(
    joined(
      fc.constantFrom("python_version", "python_full_version"),
      fc.constantFrom("<", " >= ", "==", " != "),
      fc.constantFrom('"3.9"', "'3.11'", '"3.100"', '"2"'),
    ),
    fc.constantFrom('os.name == "posix"', '"lin" in sys_platform', 'sys_platform not in "win32 or linux"'),
    fc.constantFrom('extra == "a-b"', 'extra == "c"'),
  );
  const link = fc.constantFrom(" and ", " or ");
  const group = fc.oneof(
    comparison,
    joined(fc.constant("("), comparison, link, comparison, fc.constant(")")),
  );
  const inputs = fc.sample(joined(group, link, group, link, group), 300);
  expect(disagreements("pep508.applies(x, 'a-b')", "Marker(x).evaluate({'extra': 'a-b'})", inputs)).toEqual(
    [],
  );
});
