import { randomUUID } from "node:crypto";
import { rename, stat } from "node:fs/promises";
import { join, posix } from "node:path";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { Source } from "../../recipe/model.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import { gitPartsOf, gitSource } from "../../recipe/sources.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { checkOut, type Gitlink } from "./checkout.ts";
import { tooLarge } from "./content.ts";
import { type SourceJob, type Submodule, submoduleArchive } from "./job.ts";
import { withRetries } from "./retry.ts";

const MOST_SUBMODULES = 500;

/**
 * Fetches the submodules of a git source, and theirs, at the commits that it records. One that cannot be had is a
 * warning, since many hold only what the build does not need, such as test data.
 */
export async function fetchSubmodules(
  source: Source,
  gitlinks: Gitlink[],
  job: SourceJob,
): Promise<{ submodules: Submodule[]; isComplete: boolean }> {
  const submodules: Submodule[] = [];
  let isComplete = true;
  let bytes = 0;
  const queue = gitlinks.map((link) => ({ ...link, parent: source.url }));
  for (const link of queue) {
    if (queue.length > MOST_SUBMODULES)
      throw new RecipeFault(
        `${source.url} has more than ${MOST_SUBMODULES} submodules: use an archive of it.`,
      );
    if (link.isOptional) {
      job.log(`The submodule ${link.path} is left out, as .gitmodules says update = none.\n`);
      continue;
    }
    const partial = join(job.fetchFolder, `.submodule-${randomUUID()}`);
    try {
      const url = submoduleUrl(link.parent, link);
      job.log(`Getting the submodule ${link.path} from ${url}\n`);
      const nested = await withRetries(job, () => checkOut(url, partial, job, `${link.path}/`));
      queue.push(...nested.map((each) => ({ ...each, path: `${link.path}/${each.path}`, parent: url })));
      const sha256 = await sha256OfFile(partial);
      bytes += (await stat(partial)).size;
      await rename(partial, submoduleArchive(job, sha256));
      submodules.push({ path: link.path, url: String(url), sha256 });
    } catch (error) {
      if (!(error instanceof RecipeFault || error instanceof HostFault)) throw error;
      const message = `The submodule ${link.path} of ${source.file} is missing. ${error.message}`;
      // A host that does not answer may be back for the next attempt, and a package must not depend on such luck.
      if (error instanceof HostFault && !job.recipe.waivedChecks.includes("missing-submodule"))
        throw new HostFault(`${message} To build without it, add "waive: missing-submodule" to the recipe.`);
      job.warn("missing-submodule", message);
      isComplete = false;
    }
    if (bytes > job.limits.downloadBytes) throw tooLarge(source.url, job);
  }
  return { submodules, isComplete };
}

/**
 * The submodule as a git source, held to the same rules as one in a recipe. It gets the superproject's credentials only
 * on the same scheme, host and port. An SSH address is tried over HTTPS, which the pinned commit makes safe.
 */
export function submoduleUrl(
  parent: SourceUrl,
  { url: written, commit }: Pick<Gitlink, "url" | "commit">,
): SourceUrl {
  if (!written)
    throw new RecipeFault("It has no URL in .gitmodules: add its files as a source of their own.");
  const base = new URL(gitPartsOf(parent).remote.reveal().replace(/\/?$/, "/"));
  const text = written.replace(
    /^(?:(?:git\+)?ssh:\/\/(?:[^@/]*@)?([^:/]+)(?::\d+)?|[\w.-]+@([\w.-]+):)\/?/,
    "https://$1$2/",
  );
  const url = /^\.\.?\//.test(text) ? new URL(text, base) : URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === base.protocol && url.host === base.host && !url.username)
    Object.assign(url, { username: base.username, password: base.password });
  const source = url && gitSource.parse(`git+${url.href}#${commit}`);
  if (source) return source.url;
  throw new RecipeFault(
    `${new SourceUrl(written)} is not an http, https or git URL: add its files as a source of their own.`,
  );
}

/**
 * Whether a block moves or links another source into the submodule's place, for which it needs the folder empty.
 */
export function isFilledByBlock({ recipe }: SourceJob, { path }: Submodule): boolean {
  const names = new Set(path.split("/"));
  const fills = (line: string): boolean =>
    /^\s*(rmdir|mv|ln)\s/.test(line) && line.split(/[\s"']+/).some((word) => names.has(posix.basename(word)));
  const commands = Object.values(recipe.blocks).flatMap((block) => block.split(/[\n;&|]/));
  return recipe.sources.filter(({ kind }) => kind !== "local").length > 1 && commands.some(fills);
}
