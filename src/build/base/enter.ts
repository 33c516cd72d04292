import { join } from "node:path";
import { lstatIfPresent } from "../../lib/system/files.ts";
import type { PackageMeta } from "../../package/meta.ts";
import { byName } from "../dependencies.ts";
import { installPackages } from "../package-cache.ts";
import { normalised } from "../packaging/tree.ts";
import type { Session } from "../session.ts";
import type { Base } from "../types.ts";
import { SYSTEM_PREFIXES } from "../workspace.ts";
import { recordingFailure } from "./check.ts";
import { metasOf } from "./members.ts";
import { cachedRoot } from "./root-cache.ts";
import { unpackedRoot } from "./tarball.ts";

/**
 * Gets the job's base, or its `root` tarball, if it has one. Returns the session with settings in which that is the
 * architecture's `root` folder.
 */
export async function enterRoot(session: Session): Promise<Session> {
  const { base, settings, phases } = session;
  const { root: url, rootSha256, ...architecture } = settings.architecture;
  if (base) {
    const root = await phases.run("base", () =>
      recordingFailure(session, "assembly", assemble(session, base)),
    );
    // The host's prefixes are not there. The slots of the base's packages are searched in their place.
    const slots = new Set(metasOf(base).map(({ slot }) => normalised(slot)));
    const prefixes = [...slots].filter((slot) => !SYSTEM_PREFIXES.includes(slot)).sort();
    return {
      ...session,
      settings: { ...settings, prefixes, architecture: { ...architecture, root, isBase: true } },
    };
  }
  if (url === undefined || rootSha256 === undefined) return session;
  const root = await phases.run("root", () => unpackedRoot(session, url, rootSha256));
  return { ...session, settings: { ...settings, architecture: { ...architecture, root } } };
}

function assemble(session: Session, { id, packages }: Base): Promise<string> {
  const sorted = packages.toSorted(byName);
  const metas = sorted.map(({ meta }) => meta);
  session.say(`The base ${id} has ${metas.map(({ name, version }) => `${name} ${version}`).join(", ")}.`);
  return cachedRoot(
    {
      key: `base ${metas.map(({ archiveSha256 }) => archiveSha256).join(" ")}`,
      make: (root) =>
        installPackages(root, [], sorted, session, undefined, "a base can have only one of them"),
      isIntact: (root) => metas.every((meta) => isInstalled(meta, root)),
    },
    session,
  );
}

function isInstalled({ manifest }: PackageMeta, root: string): boolean {
  return manifest.every((entry) => {
    const stats = lstatIfPresent(join(root, entry.path));
    return entry.type === "file" ? stats?.size === entry.size : stats !== undefined;
  });
}
