import { test } from "vitest";
import { PAIRS, report, reportRatios, timedPush } from "./support/measure.ts";
import { PROJECTS, serve } from "./support/real-projects.ts";

const PATCH = `--- a/c/common/dictionary.c
+++ b/c/common/dictionary.c
@@ -1,1 +1,2 @@
+#define PATCHED 1
 /* Copyright 2013 Google Inc. All Rights Reserved.
`;

test("recompiling", async () => {
  const { server, spec } = await serve(PROJECTS.find(({ name }) => name === "brotli"));
  const pairs = [];
  for (let pair = 0; pair < PAIRS; pair++) {
    const push = async (state, files) => {
      const { run, seconds } = await timedPush(server, files, `pair${pair}`, state);
      const [{ id }] = await server.items(`/builds?run=${run.id}`);
      const { phases } = await server.api(`/builds/${id}`);
      const log = await server.text(`/api/v1/builds/${id}/log`);
      report(`Build ${id}`, /^The compiler cache .*/m.exec(log)?.[0] ?? "No compiler cache was used.");
      return { whole: seconds, compiling: phases.find(({ name }) => name === "build").durationMs / 1000 };
    };
    const failingTest = 'options: cmake: -DCMAKE_PROJECT_INCLUDE="$PWD/../fails.cmake"\n';
    pairs.push({
      first: await push("failed", {
        "brotli/recipe.spec": spec("fails.cmake") + failingTest,
        "brotli/fails.cmake": "add_test(NAME fails COMMAND false)\n",
      }),
      "a failed test": await push("passed", { "brotli/recipe.spec": spec() }),
      "a one-line patch": await push("passed", {
        "brotli/recipe.spec": spec("one-line.patch"),
        "brotli/one-line.patch": PATCH,
      }),
    });
  }
  for (const cause of ["a one-line patch", "a failed test"]) {
    for (const [part, title] of [
      ["compiling", "The build phase"],
      ["whole", "From push to verdict"],
    ]) {
      const times = pairs.map((pair) => [pair[cause][part], pair.first[part]]);
      reportRatios(`${title} after ${cause}`, "s", ["again", "the first time"], times);
    }
  }
});
