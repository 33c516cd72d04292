import type { SourceTree } from "./types.ts";

export interface PythonTests {
  runner: "pytest" | "unittest";
  /** The files that hold tests. pytest may find more. */
  files: string[];
}

/** Folders whose tests, if they have any, are copies, samples or those of other projects. */
const SIDE_FOLDER =
  /^(build|dist|docs?|examples?|samples?|bench(marks?)?|scripts|tools)\/|(^|\/)(\.[^/]*|venv|_?vendor|third[-_]?party|fixtures|(test_?)?data)\//;
const TEST_NAME = /(^|\/)(test[^/]*|[^/]*_tests?)\.py$/;
const IN_TEST_FOLDER = /(^|\/)(tests?|testing|testsuite)\/.*\.py$/;

const USES_PYTEST = /^\s*(import|from) pytest\b/m;
/** unittest would pass over these in silence. The two names that are left out are its own idioms. */
const TEST_FUNCTION = /^(async )?def test(?!_?(suite|main)\b)\w*\(/m;
const TEST_METHOD = /^[ \t]+(async )?def test\w*\(self\b/m;
const PLAIN_TEST_CLASS = /^class Test\w*(\((object)?\))?:/m;
const USES_UNITTEST = /\bTestCase\b|^def load_tests\(/m;

/** For each file that may configure pytest, the heading that shows that it does. */
const PYTEST_SETTINGS: Record<string, RegExp> = {
  "pytest.ini": /^\[pytest\]/m,
  "pytest.toml": /^\[pytest\]/m,
  "pyproject.toml": /^\[tool\.pytest[.\]]/m,
  "tox.ini": /^\[pytest\]/m,
  "setup.cfg": /^\[tool:pytest\]/m,
};

/** The sources alone decide on the runner, so that a machine without pytest never runs fewer tests. */
export async function findPythonTests(tree: SourceTree): Promise<PythonTests | undefined> {
  const own = tree.files.filter((file) => !SIDE_FOLDER.test(file)).sort();
  const settings = await pytestSettingsOf(tree);
  let needsPytest = settings !== undefined || own.some((file) => /(^|\/)conftest\.py$/.test(file));
  const [named, others]: [string[], string[]] = [[], []];
  for (const file of own) {
    const isNamed = TEST_NAME.test(file);
    if (!isNamed && !IN_TEST_FOLDER.test(file)) continue;
    const text = await tree.read(file);
    const isForUnittest = USES_UNITTEST.test(text);
    const isForPytest =
      USES_PYTEST.test(text) || TEST_FUNCTION.test(text) || (PLAIN_TEST_CLASS.test(text) && !isForUnittest);
    const hasTests = TEST_FUNCTION.test(text) || TEST_METHOD.test(text) || /^def load_tests\(/m.test(text);
    // A file of test cases may inherit or import all its tests.
    const isTestFile = hasTests || isForUnittest || /(^|\/)test_[^/]*$/.test(file);
    if (isNamed && isTestFile) named.push(file);
    else if (hasTests) others.push(file);
    needsPytest ||= isNamed && isForPytest;
  }
  const files = named.length > 0 ? named : others;
  for (const file of named.length > 0 ? [] : others)
    needsPytest ||= TEST_FUNCTION.test(await tree.read(file));
  if (files.length === 0 && !settings?.includes("--doctest")) return undefined;
  return { runner: needsPytest ? "pytest" : "unittest", files };
}

async function pytestSettingsOf({ read }: SourceTree): Promise<string | undefined> {
  for (const [file, heading] of Object.entries(PYTEST_SETTINGS)) {
    const text = await read(file);
    if (heading.test(text)) return text;
  }
  return undefined;
}
