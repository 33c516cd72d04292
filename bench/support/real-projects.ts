import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename } from "node:path";
import { download, tarballsOf } from "../../test/real/debian-sources.ts";
import { serverForTest } from "../../test/support/server.ts";
import { upstream } from "../../test/support/upstream.ts";
import { PAIRS, SCALE } from "./measure.ts";

const JOBS = availableParallelism();
const FLAGS = SCALE < 1 ? "-O0" : "-O2 -g";
export const COMPILER_FLAGS = { CFLAGS: FLAGS, CXXFLAGS: FLAGS };

/** `commands` are the project's own, for what webhooksd does by itself. `keys` are more lines of its recipe. */
export const PROJECTS = [
  {
    name: "brotli",
    debian: "brotli_1.0.9",
    keys: "build-system: cmake\n",
    commands: `cmake -B b -DCMAKE_BUILD_TYPE=None && cmake --build b -j${JOBS} && ctest --test-dir b && cmake --install b`,
  },
  {
    name: "popt",
    debian: "popt_1.19+dfsg",
    keys: "",
    commands: `./configure && make -j${JOBS} && make check && make install`,
  },
  {
    name: "jsoncpp",
    debian: "libjsoncpp_1.9.5",
    keys: "build-system: meson\n",
    commands: `meson setup --buildtype=plain b && ninja -C b -j${JOBS} && meson test -C b && meson install -C b`,
  },
];

/**
 * Serves a project's tarball, and starts a server with a repository for each pair, so that no pair finds another's
 * builds or objects.
 */
export async function serve({ name, debian, keys }) {
  await download([debian]);
  const [tarball] = tarballsOf(debian);
  const site = await upstream({ [basename(tarball)]: readFileSync(tarball) });
  const url = site.url(basename(tarball));
  const repositories = Object.fromEntries(Array.from({ length: PAIRS }, (_, pair) => [`pair${pair}`, {}]));
  const environment = Object.entries(COMPILER_FLAGS).map(([variable, flag]) => `\n\t- ${variable}: ${flag}`);
  return {
    url,
    server: await serverForTest({ repositories, settings: { environment: environment.join("") } }),
    spec: (...patches) =>
      `name: ${name}\nversion: ${debian.split(/[_+]/)[1]}\nsources: ${[url, ...patches].join(", ")}\n${keys}`,
  };
}
