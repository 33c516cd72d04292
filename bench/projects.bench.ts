import { join } from "node:path";
import { execa } from "execa";
import { test } from "vitest";
import { scratch } from "../test/support/scratch.ts";
import { compare, pushToPublished, scaled, secondsOf } from "./support/measure.ts";
import { COMPILER_FLAGS, PROJECTS, serve } from "./support/real-projects.ts";

test.each(PROJECTS.slice(0, scaled(PROJECTS.length)))("projects: $name", async (project) => {
  const { server, url, spec } = await serve(project);
  await compare(`${project.name}, from push to published`, "s", {
    webhooksd: (pair) => pushToPublished(server, { [`${project.name}/recipe.spec`]: spec() }, `pair${pair}`),
    bare() {
      const cwd = scratch();
      // Meson starts ccache by itself unless it is told the compilers.
      const env = { ...COMPILER_FLAGS, CC: "cc", CXX: "c++", DESTDIR: join(cwd, "staged") };
      const script = `curl -fsSO "$0" && tar xf *.tar.* && cd */ && ${project.commands}`;
      return secondsOf(() => execa("sh", ["-c", script, url], { cwd, env }));
    },
  });
});
