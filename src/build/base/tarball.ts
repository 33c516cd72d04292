import { rm } from "node:fs/promises";
import { join, posix } from "node:path";
import { execa } from "execa";
import { lstatIfPresent } from "../../lib/system/files.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import { unpackArchive } from "../../sandbox/unpack.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import type { Session } from "../session.ts";
import { download } from "../sources/download.ts";
import { withRetries } from "../sources/retry.ts";
import { cachedRoot } from "./root-cache.ts";

/** Device nodes cannot be made in a sandbox, which has a /dev of its own anyway. */
const DEVICES = ["^dev/*"];

/** The folder of the root filesystem in a tarball, which is downloaded if this worker does not have it yet. */
export function unpackedRoot(session: Session, url: string, sha256: string): Promise<string> {
  return cachedRoot(
    {
      key: `tarball ${sha256}`,
      make: (root) => fetchInto(root, session, url, sha256),
      isIntact: hasPrograms,
    },
    session,
  );
}

async function fetchInto(root: string, session: Session, url: string, expected: string): Promise<void> {
  const { settings, folders, sandbox: kind, signal, say } = session;
  const source = { kind: "download", url: new SourceUrl(url), file: posix.basename(url) } as const;
  const job = { ...session, limits: settings.limits };
  const archive = join(folders.scratch, "root.tar");
  const subject = `The root of ${settings.architecture.name}`;
  say(`Getting ${url}`);
  await withRetries(job, () => download(source, archive, job)).catch((error) => {
    // The URL is the configuration's, so no recipe is at fault.
    throw error instanceof RecipeFault
      ? new HostFault(`${subject} is not available. ${error.message}`)
      : error;
  });
  const found = await sha256OfFile(archive);
  if (found !== expected) {
    throw new HostFault(
      `${subject}, ${url}, has the SHA-256 ${found}, but the configuration's sha256 is ${expected}: correct one of them.`,
    );
  }
  const maxBytes = settings.limits.treeBytes;
  await unpackArchive({
    archive,
    destination: root,
    kind,
    maxBytes,
    keepModes: false,
    exclude: DEVICES,
    signal,
  });
  await rm(archive);
  if (!hasPrograms(root))
    throw new HostFault(
      `${subject}, ${url}, has neither bin nor usr at its top: pack the root's contents, not its folder.`,
    );
  // No manifest could tell later that a power cut had emptied some files.
  await execa("sync", ["-f", root]);
}

function hasPrograms(root: string): boolean {
  return ["bin", "usr"].some((name) => lstatIfPresent(join(root, name)));
}
