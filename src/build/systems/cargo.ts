import { posix } from "node:path";
import { z } from "zod";
import { parseJson } from "../../lib/system/json.ts";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { briefly } from "../cause.ts";
import { RecipeFault } from "../fault.ts";
import type { BuildSystem, Driver, Project } from "./types.ts";

const tools = ["cargo", "rustc"];
const LIST_PACKAGES = "cargo metadata --offline --no-deps --format-version 1";
const CHOOSES_PACKAGES = /(^|\s)(-p|--package\b|--workspace\b|--all(\s|$))/;

const metadataSchema = z.object({
  target_directory: z.string(),
  workspace_root: z.string(),
  packages: z.array(
    z.object({
      manifest_path: z.string(),
      /** Empty for `publish = false`. */
      publish: z.array(z.string()).nullish(),
      dependencies: z.array(z.object({ name: z.string(), source: z.string().nullish() })),
      targets: z.array(z.object({ name: z.string(), kind: z.array(z.string()) })),
    }),
  ),
});
type Metadata = z.infer<typeof metadataSchema>;
type Package = Metadata["packages"][number];

function programsOf({ targets }: Package): string[] {
  return targets.filter(({ kind }) => kind.includes("bin")).map(({ name }) => name);
}

/** Undefined if Cargo refuses the manifest. The build step then shows why. */
async function metadataOf({ ask }: Project, folder: string): Promise<Metadata | undefined> {
  return metadataSchema.safeParse(parseJson(await ask(LIST_PACKAGES, folder))).data;
}

/** `--workspace` for the commands that need it. It is left out if the recipe or the manifest chooses the packages. */
async function scopesOf(project: Project, folder: string, metadata: Metadata | undefined) {
  const manifest = posix.join(folder, "Cargo.toml");
  const isChosen =
    CHOOSES_PACKAGES.test(project.arguments.cargo) ||
    /^\s*default-members\s*=/m.test(await project.read(posix.relative(project.buildFolder, manifest)));
  if (isChosen || metadata?.workspace_root !== folder || metadata.packages.length < 2)
    return { build: "", test: "" };
  const root = metadata.packages.find(({ manifest_path }) => manifest_path === manifest);
  return { build: root && programsOf(root).length > 0 ? "" : "--workspace", test: "--workspace" };
}

/** The programs to install. A workspace's helpers, such as an xtask, say `publish = false`. */
function programsToInstall({ packages }: Metadata, given: string): string[] {
  const published = packages.filter(({ publish }) => publish?.length !== 0).flatMap(programsOf);
  return published.length > 0 && !CHOOSES_PACKAGES.test(given) ? published : packages.flatMap(programsOf);
}

// No step says --locked. Cargo can choose only among the crates that were verified, and so it may mend a lock file
// that is merely behind the project's own version.
function cargoTree(scopes: { build: string; test: string }): Driver {
  return {
    build: ({ jobs, arguments: given }, folder) => ({
      folder,
      tools,
      script: commandLine(`cargo build --release --offline -j ${jobs}`, scopes.build, given.cargo),
    }),
    // Not with --release: tests may rely on debug assertions, and their build must not replace the programs.
    check: async ({ jobs, arguments: given }, folder) => ({
      folder,
      tools,
      name: "cargo test",
      writesReport: true,
      script: commandLine(`cargo test --offline --no-fail-fast -j ${jobs}`, scopes.test, given.cargo),
    }),
    async install(project, folder) {
      const metadata = await metadataOf(project, folder);
      const names = metadata ? programsToInstall(metadata, project.arguments.cargo) : [];
      if (!metadata || names.length === 0)
        throw new RecipeFault(
          "The Cargo project has only libraries, which Rust programs compile for themselves, so there is nothing to install: to package a library for C, say build-system: cargo and copy it in @install.",
        );
      // A program that needs a feature which is off has not been built.
      const output = quote(metadata.target_directory);
      const list = `for name in ${names.map(quote).join(" ")}; do ls -t ${output}/release/"$name" ${output}/*/release/"$name" | head -n 1; done`;
      const built = (await project.ask(list, folder)).split("\n").filter(Boolean);
      if (built.length === 0)
        throw new RecipeFault(
          `Cargo did not build ${briefly(names.join(" or "))} for release: turn on the features that it needs with the option "cargo: --features NAME", or add an @install block.`,
        );
      const bin = quote(posix.join(project.stagingFolder, project.prefix, "bin"));
      return { folder, tools: [], script: `mkdir -p ${bin}\ncp ${built.map(quote).join(" ")} ${bin}` };
    },
  };
}

async function refuseMissingLock(project: Project, { workspace_root, packages }: Metadata): Promise<void> {
  const outside = packages.flatMap(({ dependencies }) => dependencies).find(({ source }) => source);
  // Without a lock file, Cargo can still resolve among vendored crates.
  const hasLock = "[ -e Cargo.lock ] || cargo generate-lockfile --offline; ls Cargo.lock";
  if (!outside || (await project.ask(hasLock, workspace_root))) return;
  throw new RecipeFault(
    `The project needs the crate ${briefly(outside.name)}, but has no Cargo.lock: put one, made by cargo generate-lockfile, beside the recipe.`,
  );
}

export const cargo: BuildSystem = {
  name: "cargo",
  markers: ["Cargo.toml"],
  async configure(project) {
    const folder = project.sourceFolder;
    const metadata = await metadataOf(project, folder);
    if (metadata) await refuseMissingLock(project, metadata);
    return { tree: { driver: cargoTree(await scopesOf(project, folder, metadata)), folder } };
  },
};
