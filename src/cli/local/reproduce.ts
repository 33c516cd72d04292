import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { metasOf } from "../../build/base/members.ts";
import { isCrossBuild } from "../../build/toolchain.ts";
import type { Base, Variation } from "../../build/types.ts";
import { exists, undefinedIfAbsent } from "../../lib/system/files.ts";
import type { PackageMeta } from "../../package/meta.ts";
import type { Architecture } from "../../sandbox/settings.ts";

/**
 * How far the second build's clock is moved: enough to change the year, month, day, weekday, hour, minute and second.
 */
const CLOCK_SHIFT_SECONDS = ((398 * 24 + 6) * 60 + 23) * 60 + 17;

const FAKETIME = "faketime/libfaketime.so.1";

/** The second build's surroundings. Only libfaketime can set the clock of one process tree. */
export async function variationFor(
  architecture: Architecture,
  base?: Base,
): Promise<{ variation: Variation; movesClock: boolean }> {
  // Of the two time zones, take the one whose date differs from UTC's right now. In TZ, a minus means east.
  const TZ = new Date().getUTCHours() < 11 ? "WEST+12" : "EAST-14";
  const library = base ? faketimeIn(base) : await findFaketime(architecture.root ?? "/");
  const clock = library && {
    LD_PRELOAD: library,
    FAKETIME: `+${CLOCK_SHIFT_SECONDS}`,
    // Files keep their true times, or make would take sources for newer than what was built from them.
    NO_FAKE_STAT: "1",
    FAKE_UTIME: "0",
    FAKETIME_DONT_FAKE_MONOTONIC: "1",
    FAKETIME_DISABLE_SHM: "1",
    // libfaketime is left out of cross builds, since the target's programs could not load the host's library.
    ...(!base && isCrossBuild(architecture) && { QEMU_UNSET_ENV: "LD_PRELOAD" }),
  };
  return { variation: { umask: "002", environment: { TZ, ...clock } }, movesClock: library !== undefined };
}

function faketimeIn(base: Base): string | undefined {
  const paths = metasOf(base).flatMap(({ manifest }) => manifest.map(({ path }) => join("/", path)));
  return paths.find((path) => path.endsWith(`/${FAKETIME}`));
}

async function findFaketime(root: string): Promise<string | undefined> {
  const multiarch = (await readdir(join(root, "usr/lib")).catch(undefinedIfAbsent)) ?? [];
  const folders = [
    ...multiarch.filter((name) => name.includes("-linux-")).map((name) => `lib/${name}`),
    "lib64",
    "lib",
  ];
  for (const folder of folders) {
    const path = `/usr/${folder}/${FAKETIME}`;
    if (await exists(join(root, path))) return path;
  }
  return undefined;
}

/** The paths that two builds disagree on. A package that differs in something else is named instead. */
export function differencesBetween(first: PackageMeta[], second: PackageMeta[]): string[] {
  const names = new Set([...first, ...second].map(({ name }) => name));
  const differences = [...names].flatMap((name) => {
    const metas = [first, second].map((build) => build.find((meta) => meta.name === name));
    const [one, other] = metas.map((meta) => new Map(meta?.manifest.map((entry) => [entry.path, entry])));
    const paths = [...new Set([...(one?.keys() ?? []), ...(other?.keys() ?? [])])]
      .filter((path) => !isDeepStrictEqual(one?.get(path), other?.get(path)))
      .map((path) => `/${path}`);
    return paths.length > 0 || isDeepStrictEqual(metas[0], metas[1]) ? paths : [`the package ${name}`];
  });
  return [...new Set(differences)].sort();
}
