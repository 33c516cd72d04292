import Sqlite from "better-sqlite3";

/**
 * For each table: the condition that selects the last round's rows, and the columns that change in a copy. A copy's run
 * ids are higher by :n, and its build ids by :shift.
 */
const TABLES = {
  runs: ["id BETWEEN :firstRun AND :run", { id: "id + :n", commit_id: "printf('%040x', id + :n)" }],
  run_outcomes: ["run BETWEEN :firstRun AND :run", { run: "run + :n" }],
  run_changes: ["run = :run", { run: "run + :n" }],
  deliveries: [
    "run BETWEEN :firstRun AND :run",
    {
      id: "NULL",
      run: "run + :n",
      forge_id: "printf('%040x', run + :n)",
      commit_id: "printf('%040x', run + :n)",
    },
  ],
  builds: [
    "run = :run",
    { id: "id + :shift", run: "run + :n", tree: "tree || ' ' || :n", input_key: "input_key || ' ' || :n" },
  ],
  run_builds: ["run = :run", { run: "run + :n", build: "build + :shift" }],
  build_outputs: ["build BETWEEN :first AND :last", { build: "build + :shift" }],
  build_archives: ["build BETWEEN :first AND :last", { build: "build + :shift" }],
  test_sheets: [
    "build BETWEEN :first AND :last",
    {
      ...{ id: "id + :shift", build: "build + :shift", baseline: "baseline + :shift" },
      ...{ source: "source || ' ' || :n", inputs: "inputs || ' ' || :n" },
    },
  ],
  test_points: ["sheet BETWEEN :first AND :last", { sheet: "sheet + :shift" }],
  test_history: [
    "build BETWEEN :first AND :last",
    {
      ...{ id: "id + :shift", build: "build + :shift", sheet: "sheet + :shift" },
      ...{ run: "run + :n", commit_id: "printf('%040x', run + :n)" },
    },
  ],
};

/**
 * Appends `times` copies of the last `runs` runs and their dependent rows, many times faster than the store's own code
 * would. Only the last of those runs may have builds, each with one test report, so that a build, its report and its
 * history entry all have the same id.
 */
export function repeatLastRound(path, runs, times) {
  const sqlite = new Sqlite(path);
  sqlite.exec("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF");
  const round = sqlite
    .prepare("SELECT run, min(id) AS first, max(id) AS last FROM builds GROUP BY run ORDER BY run DESC")
    .get();
  const copies = Object.entries(TABLES).map(([table, [which, changes]]) => {
    const columns = sqlite.pragma(`table_info(${table})`).map(({ name }) => changes[name] ?? `"${name}"`);
    return sqlite.prepare(`INSERT INTO ${table} SELECT ${columns} FROM ${table} WHERE ${which}`);
  });
  for (let time = 1; time <= times; time++) {
    const [n, shift] = [runs, round.last - round.first + 1].map((step) => BigInt(time * step));
    for (const copy of copies) copy.run({ ...round, firstRun: round.run - runs + 1, n, shift });
  }
  sqlite.close();
}
