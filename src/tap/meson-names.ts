// Meson has spelt the name of one test in these ways:
//
//   before 1.10   project:suite / name    project / name    name (if all tests are in one suite)
//   since 1.10    suite - project:name    project:name

/** Stands between a test and its subtest in a name. */
export const SUBTEST_SEPARATOR = " > ";

const OLD_NAME = /^([^\s:]+)(?::(.+?))? \/ (.*)$/s;
const NEW_NAME = /^(?:(.+?) - )?([^\s:]+):(.*)$/s;

export const MESON_SUITE = "meson test";

/** Whether a build's suite of this name holds Meson's results. Those of a second run are numbered. */
export function isMesonSuite(suite: string): boolean {
  return suite.replace(/ \(\d+\)$/, "") === MESON_SUITE;
}

/**
 * The names that versions of Meson give to the test that one of them calls `name`. The first is the fullest name from
 * before 1.10.
 */
export function mesonSpellings(name: string): string[] {
  const [program = "", ...subtest] = name.split(SUBTEST_SEPARATOR);
  const old = OLD_NAME.exec(program);
  const current = NEW_NAME.exec(program);
  const [project, suites, test] = old ? old.slice(1) : [current?.[2], current?.[1], current?.[3]];
  if (test === undefined) return [name];
  const spellings = suites
    ? [`${project}:${suites} / ${test}`, `${suites} - ${project}:${test}`, test]
    : [`${project} / ${test}`, `${project}:${test}`, test];
  return spellings.map((spelling) => [spelling, ...subtest].join(SUBTEST_SEPARATOR));
}

export function isSameMesonTest(a: string, b: string): boolean {
  return mesonSpellings(a).includes(b) || mesonSpellings(b).includes(a);
}

/** The test program of a point that is named `PROGRAM > SUBTEST`, or undefined if the point is a whole program. */
export function mesonProgramOf(name: string): string | undefined {
  const at = name.indexOf(SUBTEST_SEPARATOR);
  return at < 0 ? undefined : name.slice(0, at);
}
