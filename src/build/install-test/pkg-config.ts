import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { printable, shorten } from "../../lib/system/printable.ts";
import { quote } from "../../lib/system/shell-words.ts";
import { pkgConfigVariables } from "../environment.ts";
import { variablesOf } from "../options.ts";
import { moduleAt } from "../packaging/pkg-config.ts";
import { placeInSlot } from "../packaging/slot.ts";
import { normalised, shown } from "../packaging/tree.ts";
import type { Session } from "../session.ts";
import { shellIn } from "../shell.ts";
import { isCrossBuild } from "../toolchain.ts";
import { planWorkspace, slotsOf } from "../workspace.ts";
import { type Finding, findingIn } from "./findings.ts";
import type { ReadablePackage } from "./packages.ts";
import type { Root, RootFile } from "./root.ts";

const LARGEST_MODULE = 2 ** 20;
const LONGEST_COMPLAINT = 300;

/** The pkg-config modules that a package installs. */
export function modulesOf({ meta }: ReadablePackage): { name: string; path: string }[] {
  const slot = normalised(meta.slot);
  return meta.manifest.flatMap((entry) => {
    const path = `/${entry.path}`;
    const name =
      entry.type !== "directory" && path.endsWith(".pc") && moduleAt(placeInSlot(path, slot) ?? "");
    return name ? [{ name, path }] : [];
  });
}

/** Asks the base system's pkg-config for each module of a package. Undefined if it has no pkg-config. */
export async function examineModules(
  session: Session,
  subject: ReadablePackage,
  root: Root,
): Promise<Finding[] | undefined> {
  const own = modulesOf(subject);
  if (own.length === 0) return [];
  const { settings, folders } = session;
  const { architecture } = settings;
  const slots = slotsOf(
    subject.meta.slot,
    root.packages.map(({ meta }) => meta),
  );
  // pkg-config reads nothing else, so only the .pc files are installed.
  const top = join(folders.scratch, "modules", subject.meta.name);
  for (const slot of [...slots, settings.slot]) mkdirSync(join(top, slot), { recursive: true });
  const paths = new Set(root.packages.flatMap(modulesOf).map(({ path }) => path));
  // All folders come first, so that nothing is written through a link.
  for (const path of paths) mkdirSync(dirname(join(top, path)), { recursive: true });
  for (const path of paths) await installModule(root.fileAt(path), join(top, path));

  const { search, open } = await planWorkspace(session, {
    root: top,
    slots,
    mounts: [],
    needsEmulation: false,
  });
  const usual = pkgConfigVariables(search, { ...architecture, isCross: isCrossBuild(architecture) });
  const packaged = [...new Set([...paths].map(posix.dirname))].map((folder) =>
    search.isConfined ? folder : join(top, folder),
  );
  const variables = { ...usual, PKG_CONFIG_PATH: [...packaged, usual.PKG_CONFIG_PATH].join(":") };
  const sandbox = await open(variablesOf(variables, [settings.environment]));
  const answer = await shellIn(sandbox, folders.tools, session).ask(`
    command -v pkg-config >/dev/null || exit
    index=0
    for module in ${own.map(({ name }) => quote(name)).join(" ")}; do
      said=$(pkg-config --print-errors --cflags -- "$module" 2>&1 >/dev/null) ||
        printf 'rejected %s %s\\n' $index "$(printf '%s\\n' "$said" | tail -n 1)"
      index=$((index + 1))
    done
    echo done`);
  if (!answer.endsWith("done")) return undefined;
  return Array.from(answer.matchAll(/^rejected (\d+) (.*)$/gm), ([, index, complaint = ""]) => ({
    ...findingIn(
      subject.meta.name,
      "rejected-pkg-config",
      `pkg-config rejects ${shown(own[Number(index)]?.path ?? "")}`,
    ),
    detail: printable(shorten(complaint, LONGEST_COMPLAINT)),
  }));
}

async function installModule(file: RootFile | undefined, target: string): Promise<void> {
  if (!file) return;
  // A link into the base system stays a link, so that it cannot bring in a file that the sandbox hides.
  if (!file.owner) return symlinkSync(file.path, target);
  writeFileSync(target, await file.read((source) => source.read(0, Math.min(source.size, LARGEST_MODULE))));
}
