import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { closest } from "fastest-levenshtein";
import { type SpecDocument, SpecError, START_OF_FILE } from "../lib/spec/document.ts";
import { convert } from "../lib/spec/fields.ts";
import { readSpecFile } from "../lib/spec/file.ts";
import { suggest } from "../lib/spec/nearest.ts";
import { parseSpec, refuseRepeat } from "../lib/spec/parse.ts";
import type { Entries } from "../lib/spec/scope.ts";
import { withoutCredentials } from "../lib/spec/urls.ts";
import { UserError } from "../lib/system/errors.ts";
import { name as nameFormat } from "../recipe/formats.ts";
import { KNOWN_TRIPLETS } from "../sandbox/architectures.ts";
import type { Architecture, Limits } from "../sandbox/settings.ts";
import { whyNoApi } from "./forges.ts";
import { URL_START } from "./formats.ts";
import { ARCHITECTURE, LIMITS, REPOSITORY, TOP_LEVEL } from "./keys.ts";
import { NOTICE, type NoticeConfig, readNotice } from "./notices.ts";
import { blamingEnvironment, environmentEntries, type Origin, scopeWithout } from "./origin.ts";
import { keysOf, readTable, secretKeysOf, type Table, type ValuesOf } from "./setting.ts";

export interface ArchitectureConfig extends Architecture {
  environment: Record<string, string>;
}

export interface RepositoryConfig extends Omit<ValuesOf<typeof REPOSITORY>, "pollInterval"> {
  name: string;
  /** `url` without its credentials. */
  displayUrl: string;
  /** Undefined: polling is off. */
  pollIntervalMs: number | undefined;
  slot: string;
  watch: "block" | "auto";
}

export interface Config extends ValuesOf<typeof TOP_LEVEL> {
  dataDirectory: string;
  /** Where secrets are: the data directory, the configuration file, and the files that it takes secrets from. */
  privatePaths: string[];
  limits: Limits;
  /** Every architecture that can be built for, whether or not `architectures` lists it. */
  definedArchitectures: ArchitectureConfig[];
  repositories: RepositoryConfig[];
  notices: NoticeConfig[];
}

const TOP_LEVEL_KEYS = [...keysOf(TOP_LEVEL), ...keysOf(LIMITS)];
const SECTIONS = new Map<string, Table>([
  ["architecture", ARCHITECTURE],
  ["repository", REPOSITORY],
  ["notice", NOTICE],
]);

/** Without a path, the defaults and the environment make the configuration. Throws a UserError. */
export async function loadConfig(path: string | undefined, env = process.env): Promise<Config> {
  const document = parseSpec(path === undefined ? new Uint8Array() : await readSpecFile(path), path ?? "");
  refuseUnknownParts(document);
  const layers = [environmentEntries(TOP_LEVEL_KEYS, env), document.entries];
  const scope = scopeWithout(secretKeysOf(TOP_LEVEL), document.file, layers);
  const privatePaths = path === undefined ? [] : [resolve(path)];
  const origin = { layers, scope, start: START_OF_FILE, home: env.HOME || homedir(), privatePaths };
  const values = readTable(TOP_LEVEL, origin);
  const dataHome = isAbsolute(env.XDG_DATA_HOME ?? "") ? env.XDG_DATA_HOME : undefined;
  const config: Config = {
    ...values,
    dataDirectory: values.dataDirectory ?? join(dataHome ?? join(origin.home, ".local/share"), "webhooksd"),
    privatePaths,
    limits: readTable(LIMITS, origin),
    definedArchitectures: readArchitectures(sectionsOf(document, "architecture", origin)),
    repositories: [],
    notices: [],
  };
  privatePaths.push(config.dataDirectory);
  refuseUndefinedArchitectures(origin, config.architectures, config);
  refuseUnconfinedBase(origin, config.base, config);
  if (config.workerToken && config.adminToken?.matches(config.workerToken.reveal())) {
    throw new UserError(
      "admin-token and worker-token are the same, which makes every worker an admin: change one.",
    );
  }
  const { uploadToken, adminToken, workerToken } = config;
  if (uploadToken && [adminToken, workerToken].some((token) => token?.matches(uploadToken.reveal()))) {
    throw new UserError(
      "upload-token is the same as another token, so it opens more than uploads: change it.",
    );
  }
  for (const [name, section] of sectionsOf(document, "repository", origin)) {
    config.repositories.push(readRepository(name, section, config));
  }
  for (const [name, section] of sectionsOf(document, "notice", origin)) {
    config.notices.push(readNotice(name, section, config.repositories));
  }
  return config;
}

function refuseUnknownParts({ file, entries, blocks, sections }: SpecDocument): void {
  const [block] = blocks.values();
  if (block) throw new SpecError(file, block, "a configuration has no @blocks; its sections start with %");
  refuseUnknownKeys(file, entries, TOP_LEVEL_KEYS);
  for (const section of sections) {
    const table = SECTIONS.get(section.kind);
    if (!table) {
      const mend = suggest(section.kind, SECTIONS.keys(), "use %architecture, %repository or %notice");
      throw new SpecError(file, section, `unknown section %${section.kind}: ${mend}`);
    }
    refuseUnknownKeys(file, section.entries, keysOf(table));
  }
}

function refuseUnknownKeys(file: string, entries: Entries, known: string[]): void {
  const entry = [...entries.values()].find(({ key }) => !known.includes(key));
  if (!entry) return;
  const [kind] = [...SECTIONS].find(([, table]) => keysOf(table).includes(entry.key)) ?? [];
  const place = TOP_LEVEL_KEYS.includes(entry.key)
    ? "above the sections"
    : kind && `in a %${kind} section, indented`;
  const mend = place ? `it belongs ${place}` : `the nearest is ${closest(entry.key, known)}`;
  throw new SpecError(file, entry, `unknown key ${entry.key}: ${mend}`);
}

/** The sections of one kind, by name. */
function sectionsOf({ file, sections }: SpecDocument, kind: string, top: Origin): Map<string, Origin> {
  const secrets = secretKeysOf(SECTIONS.get(kind) ?? {});
  const origins = new Map<string, Origin>();
  for (const section of sections.filter((candidate) => candidate.kind === kind)) {
    const name = convert(top.scope, `the name after %${kind}`, section.target, nameFormat);
    refuseRepeat(file, section, `%${kind} ${name}`, origins.get(name)?.start);
    const layers = [section.entries];
    origins.set(name, {
      ...top,
      layers,
      scope: scopeWithout(secrets, file, layers, top.scope),
      start: section,
    });
  }
  return origins;
}

function readArchitectures(sections: Map<string, Origin>): ArchitectureConfig[] {
  const defined = new Map<string, ArchitectureConfig>(
    Object.entries(KNOWN_TRIPLETS).map(([name, triplet]) => [name, { name, triplet, environment: {} }]),
  );
  for (const [name, origin] of sections) {
    const { triplet = defined.get(name)?.triplet, ...rest } = readTable(ARCHITECTURE, origin);
    if (!triplet)
      throw origin.scope.error(origin.start, `%architecture ${name} needs a triplet: add it, indented`);
    refuseUnverifiedRoot(origin, rest);
    defined.set(name, { name, triplet, ...rest });
  }
  return [...defined.values()];
}

function refuseUnverifiedRoot(
  { scope, start }: Origin,
  { root = "", rootSha256 }: Pick<Architecture, "root" | "rootSha256">,
): void {
  if (URL_START.test(root) === (rootSha256 !== undefined)) return;
  throw rootSha256 === undefined
    ? scope.error(
        scope.entry("root") ?? start,
        "a root that is a URL needs its checksum: add sha256 beside it",
      )
    : scope.error(scope.entry("sha256") ?? start, "sha256 is for a root that is a tarball's URL: remove it");
}

function refuseUnconfinedBase(origin: Origin, base: string[], { sandbox }: Config): void {
  if (base.length === 0 || sandbox !== "none") return;
  blamingEnvironment(origin, ["base"], () => {
    const at = origin.scope.entry("base") ?? origin.start;
    throw origin.scope.error(
      at,
      "a base needs a sandbox to be its root: remove either base or sandbox: none",
    );
  });
}

function readRepository(name: string, origin: Origin, config: Config): RepositoryConfig {
  const { pollInterval, ...values } = readTable(REPOSITORY, origin);
  refuseUndefinedArchitectures(origin, values.architectures, config);
  refuseUnconfinedBase(origin, values.base, config);
  if (values.onNewVersion === "pull-request" && !(values.forge && values.token)) {
    const at = origin.scope.entry("on-new-version") ?? origin.start;
    throw origin.scope.error(at, "pull requests need the repository's forge and token: add them");
  }
  const lack = whyNoApi(values.forge);
  if (values.onNewVersion === "pull-request" && lack) {
    const at = origin.scope.entry("on-new-version") ?? origin.start;
    throw origin.scope.error(at, `${lack} for pull requests: use on-new-version: build`);
  }
  return {
    ...values,
    name,
    displayUrl: withoutCredentials(values.url.reveal()),
    pollIntervalMs: pollInterval === "off" ? undefined : pollInterval,
    slot: values.slot ?? config.slot,
    watch: values.watch ?? config.watch,
    base: values.base.length > 0 ? values.base : config.base,
    baseSystem: [...config.baseSystem, ...values.baseSystem],
    architectures: values.architectures.length > 0 ? values.architectures : config.architectures,
  };
}

function refuseUndefinedArchitectures(origin: Origin, names: string[], config: Config): void {
  const unknown = names.find((name) => !config.definedArchitectures.some((defined) => defined.name === name));
  if (unknown === undefined) return;
  blamingEnvironment(origin, ["architectures"], () => {
    const at = origin.scope.entry("architectures") ?? origin.start;
    throw origin.scope.error(at, whyUnknownArchitecture(config, unknown));
  });
}

export function whyUnknownArchitecture(config: Config, name: string): string {
  const known = config.definedArchitectures.map((architecture) => architecture.name).join(", ");
  return `unknown architecture ${name}: use one of ${known}, or configure it in an %architecture section`;
}
