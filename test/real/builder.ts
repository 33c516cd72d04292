import { once } from "node:events";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { basename, join } from "node:path";
import pLimit from "p-limit";
import { webhooksd } from "../support/commands.ts";
import { CACHE, download, tarballsOf } from "./debian-sources.ts";

/** What recipes write for the site that has the tarballs, whose port is only known in a run. */
const PLACEHOLDER = "http://sources.invalid";

// Optimising would double the time, and changes nothing that webhooksd does.
const CONFIGURATION =
  "environment:\n\t- CFLAGS: -O0\n\t- CXXFLAGS: -O0\n\t- CARGO_PROFILE_RELEASE_OPT_LEVEL: 0\n";

const withDependencies = (project) => [project, ...project.dependencies.flatMap(withDependencies)];

/**
 * Builds projects with `webhooksd build`, each once and after its dependencies.
 *
 * A project's `hook` is a module whose default export is called before each build with `{project, tarballs, folder,
 * recipeFolder, origin}`. What it writes into `folder` is served at `origin`, which is the build's registry, and `recipeFolder` is the copy of the
 * recipe that is built. It may return `{configuration, env}`: more lines of configuration, and variables for webhooksd.
 */
export class Builder {
  #folder;
  #server;
  #results = new Map();
  /** The projects that have dependencies or dependents. They share a repository, so they are built in turn. */
  #related;
  #inTurn = pLimit(1);

  static async start(projects, folder) {
    await download(projects.flatMap(withDependencies).flatMap(({ debian }) => debian));
    const builder = new Builder(projects, folder);
    await once(builder.#server.listen(0, "127.0.0.1"), "listening");
    return builder;
  }

  constructor(projects, folder) {
    this.#folder = folder;
    this.#related = new Set(projects.filter(({ dependencies }) => dependencies[0]).flatMap(withDependencies));
    this.#server = createServer(async (request, response) => {
      const path = decodeURIComponent(new URL(request.url, PLACEHOLDER).pathname);
      const file = path.startsWith("/served/") ? join(folder, path) : join(CACHE, basename(path));
      const content = await readFile(file).catch(() => undefined);
      response.writeHead(content ? 200 : 404).end(content);
    });
  }

  stop() {
    this.#server.close();
    this.#server.closeAllConnections();
  }

  /** The project's entry in what `webhooksd build --json` prints. */
  build(project, arch) {
    const key = `${project.name}-${arch}`;
    if (!this.#results.has(key)) this.#results.set(key, this.#buildAfterDependencies(project, arch));
    return this.#results.get(key);
  }

  async #buildAfterDependencies(project, arch) {
    for (const dependency of project.dependencies) await this.build(dependency, arch);
    if (!this.#related.has(project)) return this.#run(project, arch, `${project.name}-${arch}`);
    return this.#inTurn(() => this.#run(project, arch, "related"));
  }

  async #run(project, arch, repository) {
    const site = `http://127.0.0.1:${this.#server.address().port}`;
    const folder = join(this.#folder, repository);
    const recipeFolder = join(folder, "recipes", project.name);
    cpSync(project.folder, recipeFolder, { recursive: true });
    const recipe = join(recipeFolder, "recipe.spec");
    writeFileSync(recipe, readFileSync(recipe, "utf8").replaceAll(PLACEHOLDER, site));

    const served = `served/${project.name}-${arch}`;
    const origin = `${site}/${served}`;
    const hooked = await this.#callHook(project, {
      folder: join(this.#folder, served),
      recipeFolder,
      origin,
    });
    const { configuration = "", env = {} } = hooked ?? {};
    // Set for every project, so that none can reach a real registry.
    const registries = `cargo-registry: ${origin}\ngo-proxy: ${origin}\n`;
    const config = join(folder, "webhooksd.conf");
    writeFileSync(config, `data-directory: data\n${registries}${CONFIGURATION}${configuration}\n`);
    const args = ["--config", config, "--arch", arch, "--out", join(folder, "packages"), "--json"];
    const { stdout, stderr } = await webhooksd(["build", recipe, ...args], { env });
    if (!stdout) throw new Error(`webhooksd build gave no result: ${stderr}`);
    return JSON.parse(stdout)[0];
  }

  async #callHook(project, places) {
    if (!project.hook) return undefined;
    mkdirSync(places.folder, { recursive: true });
    const { default: hook } = await import(join(import.meta.dirname, project.hook));
    const tarballs = project.debian.flatMap(tarballsOf);
    return hook({ project, tarballs, ...places });
  }
}
