import { availableParallelism } from "node:os";
import { anyText, boolean, duration, oneOf } from "../lib/spec/formats.ts";
import { name, packageOrSoname, prefix, slot } from "../recipe/formats.ts";
import { KNOWN_TRIPLETS } from "../sandbox/architectures.ts";
import { DEFAULT_LIMITS } from "../sandbox/settings.ts";
import { FORGE_NAMES } from "./forges.ts";
import {
  address,
  branch,
  gitUrl,
  interval,
  path,
  redisUrl,
  rootFilesystem,
  schedule,
  sha256,
  size,
  sizeOrOff,
  triplet,
  webUrl,
  wholeNumber,
} from "./formats.ts";
import { RETENTION } from "./retention.ts";
import { one, optional, pairs, required, secret, several } from "./setting.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;

export const TOP_LEVEL = {
  listen: one("listen", address, { host: "127.0.0.1", port: 8080 }),
  publicUrl: optional("public-url", webUrl),
  dataDirectory: optional("data-directory", path),
  architectures: several("architectures", name, Object.keys(KNOWN_TRIPLETS)),
  localWorkers: one("local-workers", wholeNumber(0), Math.min(availableParallelism(), 4)),
  adminToken: secret("admin-token"),
  workerToken: secret("worker-token"),
  uploadToken: secret("upload-token"),
  redisUrl: secret("redis-url", redisUrl),
  watchSchedule: one("watch-schedule", schedule, { everyMs: 360 * MINUTE }),
  watch: one("watch", oneOf("block", "auto"), "block"),
  watchHostLimit: one("watch-host-limit", wholeNumber(1), 4),
  watchTimeoutMs: one("watch-timeout", duration, 2 * MINUTE),
  workerTimeoutMs: one("worker-timeout", duration, 30 * SECOND),
  retryDelayMs: one("retry-delay", duration, 10 * SECOND),
  sandbox: one("sandbox", oneOf("bubblewrap", "none"), "bubblewrap"),
  readAccess: one("read-access", oneOf("public", "token"), "public"),
  logLevel: one("log-level", oneOf("trace", "debug", "info", "warn", "error", "fatal", "silent"), "info"),
  packageManagers: several("package-manager", oneOf("package", "deb", "apk"), ["package"]),
  forcedPathChanges: several("force-path-changes", name, []),
  packagesDirectory: optional("packages-directory", path),
  sourcesDirectory: optional("sources-directory", path),
  compilerCacheBytes: one("compiler-cache", sizeOrOff, 5 * 2 ** 30),
  cargoRegistry: optional("cargo-registry", webUrl),
  goProxy: optional("go-proxy", webUrl),
  slot: one("slotting", slot, "/usr/baguette"),
  prefixes: several("prefixes", prefix, []),
  environment: pairs("environment"),
  os: optional("os", name),
  base: several("base", name, []),
  baseSystem: several("base-system", packageOrSoname, []),
  strict: one("strict", boolean, false),
  scrub: one("scrub", boolean, true),
  ...RETENTION,
};

/** The resource limits of builds. They are top-level keys too, but are read into `Config.limits`. */
export const LIMITS = {
  timeoutMs: one("build-timeout", duration, DEFAULT_LIMITS.timeoutMs),
  downloadBytes: one("max-download-size", size, DEFAULT_LIMITS.downloadBytes),
  treeBytes: one("max-tree-size", size, DEFAULT_LIMITS.treeBytes),
  logBytes: one("max-log-size", size, DEFAULT_LIMITS.logBytes),
  memoryBytes: one("max-memory", size, DEFAULT_LIMITS.memoryBytes),
  processes: one("max-processes", wholeNumber(1), DEFAULT_LIMITS.processes),
};

export const ARCHITECTURE = {
  triplet: optional("triplet", triplet),
  root: optional("root", rootFilesystem),
  rootSha256: optional("sha256", sha256),
  environment: pairs("environment"),
};

export const REPOSITORY = {
  url: required(secret("url", gitUrl)),
  branch: one("branch", branch, "main"),
  secret: required(secret("secret")),
  upstreamSecret: secret("upstream-secret"),
  pollInterval: one("poll-interval", interval, 5 * MINUTE),
  watch: optional("watch", oneOf("block", "auto")),
  rebuildDependents: one("rebuild-dependents", oneOf("soname", "always", "never"), "soname"),
  onNewVersion: one("on-new-version", oneOf("build", "report", "pull-request"), "build"),
  forge: optional("forge", oneOf(...FORGE_NAMES)),
  apiUrl: optional("api-url", webUrl),
  project: optional("project", anyText),
  token: secret("token"),
  slot: optional("slotting", slot),
  architectures: several("architectures", name, []),
  base: several("base", name, []),
  baseSystem: several("base-system", packageOrSoname, []),
};
