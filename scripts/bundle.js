// A step of `npm run build`: replaces the two commands in dist/ with bundles of their modules and libraries. Node spends
// more time on finding and reading a thousand small files than on running them, so each command starts much sooner.
import { readdirSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "vite";

const root = fileURLToPath(new URL("..", import.meta.url));
const commands = join(root, "src/cli");
const outDir = join(root, "dist/src/cli");

/** A module finds its files, such as the dashboard, from the place that tsc gives it. */
const keepModuleUrls = {
  name: "keep-module-urls",
  transform: {
    filter: { id: { exclude: /node_modules/ }, code: "import.meta.url" },
    handler(code, id) {
      const place = JSON.stringify(relative(commands, id).replace(/\.ts$/, ".js"));
      return code.replaceAll("import.meta.url", `new URL(${place}, import.meta.url).href`);
    },
  },
};

/** The first line of a file names the libraries in it. */
function postBanner({ moduleIds }) {
  const names = new Set(
    moduleIds.flatMap((id) => /.*\/node_modules\/((@[^/]+\/)?[^/]+)/.exec(id)?.[1] ?? []),
  );
  return names.size > 0 ? `// Bundles ${[...names].join(" ")}` : "";
}

for (const name of readdirSync(outDir)) if (name.startsWith("chunk-")) rmSync(join(outDir, name));
await build({
  root,
  configFile: false,
  logLevel: "warn",
  plugins: [keepModuleUrls],
  // SQLite and msgpackr's accelerator are native code. OpenPGP is under the LGPL, so it stays replaceable.
  ssr: { noExternal: true, external: ["better-sqlite3", "msgpackr-extract", "openpgp"] },
  build: {
    ssr: true,
    outDir,
    emptyOutDir: false,
    target: "node20",
    license: { fileName: "chunk-licenses.md" },
    rolldownOptions: {
      input: ["webhooksd.ts", "tap-aggregator.ts"].map((name) => join(commands, name)),
      output: { entryFileNames: "[name].js", chunkFileNames: "chunk-[name].js", keepNames: true, postBanner },
    },
  },
});
