import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { STATUS_FILE, watchPipelines } from "../../../src/build/checking/pipelines.ts";
import { pipelinesOf } from "../../../src/lib/system/shell-syntax.ts";
import { scratch } from "../../support/scratch.ts";

function run(script, cwd) {
  const env = { PATH: process.env.PATH, TAP_DIR: join(cwd, "tap") };
  const { status, stdout, stderr } = spawnSync("sh", ["-ec", script], { cwd, env, encoding: "utf8" });
  return { status, stdout, stderr };
}

const FILES = { "tap/.keep": "", bad: "#!/bin/sh\necho usage: bad >&2; echo one; exit 3\n" };

test.each([
  ["./bad | tee log", "fails"],
  ["./bad 2>&1 |\n  # why\n  grep -v noise | tail -n 1 >log", "fails"],
  ["./bad | tee log || { cat log; exit 1; }", "fails"],
  ["for t in true ./bad true; do $t | cat; done", "fails"],
  ["{ ./bad; echo not reached; } | cat", "fails"],
  ["f() { ./bad <<END | cat\n' | \"\nEND\n}\ncase a in b | a) f ;; esac", "fails"],
  ["./bad | head -n 5", "fails"],
  ["./bad | grep one", "warns"],
  ["if ./bad | tee log; then :; fi", "warns"],
  ['test "$(./bad | wc -l)" = 1', "warns"],
  ["set +e; ./bad | cat", "warns"],
  ["echo a | grep b | cat", "warns"],
  ["yes | head -n 1", "passes"],
  ["trap '' PIPE; yes | head -n 1", "passes"],
  ["! ./bad | grep two", "passes"],
  ["if ./bad | grep -q one; then :; fi", "passes"],
  ["./bad | grep -q two && exit 1; :", "passes"],
  ["./bad | cat || true", "passes"],
  ["{ ./bad || true; } | cat", "passes"],
  ["./bad 2>&1 | grep -q usage", "passes"],
  ["echo a | grep -v a | cat", "passes"],
  [`echo './bad | cat' "|" \\| $((1 | 2)) \${x-|} # ./bad | cat`, "passes"],
])("%j %s", (script, verdict) => {
  const cwd = scratch({ ...FILES, [STATUS_FILE]: "" });
  const watched = watchPipelines(script);
  const ran = run(watched?.script ?? script, cwd);
  expect(pipelinesOf(script)).toBeDefined();
  expect(ran).toMatchObject({ status: 0, stdout: run(script, cwd).stdout });
  const failures = watched?.hiddenFailures(readFileSync(join(cwd, STATUS_FILE), "utf8"), ran.stderr) ?? [];
  expect(failures.map(({ isCertain }) => (isCertain ? "fails" : "warns")).join() || "passes").toBe(verdict);
});

const { list } = fc.letrec((tie) => ({
  command: fc.oneof(
    { maxDepth: 2 },
    fc.constantFrom(
      "true",
      "false",
      "echo $? 'a | b' \\; fi",
      `x=1 echo \\\n \${y-'a|b'} \`echo | cat\``,
      "echo 2>&1 a#b",
    ),
    tie("list").chain((body) =>
      fc.constantFrom(
        `{ ${body}\n}`,
        `( ${body} ) 2>&1`,
        `echo "$( ${body} )|"`,
        `if ${body}; then echo yes; elif false; then :; else echo no; fi`,
        `for word in do done; do ${body}; done`,
        `until ${body}; do break; done`,
        `case a in (b|c) ;; a) ${body};; esac`,
        `{ cat <<-'END'\n\t" | )\n\tEND\n${body}; }`,
      ),
    ),
  ),
  pipeline: fc
    .tuple(fc.constantFrom("", "", "! "), tie("command"), fc.constantFrom("", " | cat", "|\n(cat; false)"))
    .map((parts) => parts.join("")),
  list: fc
    .tuple(tie("pipeline"), fc.constantFrom("; ", " && ", " ||\n", " # it's |\n"), tie("pipeline"))
    .map((parts) => parts.join("")),
}));

test("a script that is watched prints the same, ends the same and keeps its lines", () => {
  const cwd = scratch(FILES);
  fc.assert(
    fc.property(list, (body) => {
      const script = `true | true; ${body}`;
      const watched = watchPipelines(script).script;
      expect(run(watched, cwd)).toEqual(run(script, cwd));
      expect(watched.split("\n")).toHaveLength(script.split("\n").length);
    }),
    { numRuns: 60 },
  );
});

test("any text is parsed or refused", () => {
  const piece = fc.constantFrom(
    ..."a |&;()'\"`\\\n#{}",
    "$(",
    "${",
    "$((",
    "<<",
    "if ",
    "case ",
    " in ",
    "for ",
    ";;",
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 20 }), (pieces) => {
      const script = pieces.join("");
      for (const { start, end, text } of (pipelinesOf(script) ?? []).flatMap(({ commands }) => commands))
        expect(script.slice(start, end)).toBe(text);
    }),
    { numRuns: 2000 },
  );
  expect(pipelinesOf("(".repeat(100_000))).toBeUndefined();
});
