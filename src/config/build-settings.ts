import { UserError } from "../lib/system/errors.ts";
import type { RecipeContext } from "../recipe/model.ts";
import { mergeOptions } from "../recipe/options.ts";
import { KNOWN_TRIPLETS } from "../sandbox/architectures.ts";
import type { Architecture, Limits } from "../sandbox/settings.ts";
import { type Config, type RepositoryConfig, whyUnknownArchitecture } from "./load.ts";
import type { Registries } from "./registries.ts";

/** What the configuration says about the builds of one architecture. It travels to workers as JSON. */
export interface BuildSettings {
  architecture: Architecture;
  slot: string;
  prefixes: string[];
  /** The host's `environment`, overridden by the architecture's. */
  environment: Record<string, string>;
  os?: string | undefined;
  limits: Limits;
  /** Whether a warning fails the build. Absent if not, as from a server of the first release. */
  strict?: boolean;
  /** The packages that, with their run-time closure, are the root of every build. Absent if there are none. */
  base?: string[];
  /** The names and sonames that may be left to the base system without a warning. Absent if there are none. */
  baseSystem?: readonly string[];
  /** The architectures that the configuration defines beside the usual ones. Absent if there are none. */
  addedArchitectures?: string[];
  /** Absent if the configuration names none. Lock files pin what they serve, so they are no input of a build. */
  registries?: Registries;
  /** The most that a machine's compiler cache may hold. Zero or absent if it is off. It is no input of a build. */
  compilerCacheBytes?: number;
}

export function buildSettingsFor(
  config: Config,
  arch: string,
  repository?: Pick<RepositoryConfig, "slot"> & Partial<Pick<RepositoryConfig, "base" | "baseSystem">>,
): BuildSettings {
  const defined = config.definedArchitectures.find(({ name }) => name === arch);
  if (!defined) throw new UserError(whyUnknownArchitecture(config, arch));
  const { environment, ...architecture } = defined;
  const base = repository?.base ?? config.base;
  const baseSystem = repository?.baseSystem ?? config.baseSystem;
  const added = config.definedArchitectures
    .map(({ name }) => name)
    .filter((name) => !Object.hasOwn(KNOWN_TRIPLETS, name));
  const { cargoRegistry: cargo, goProxy: go } = config;
  return {
    architecture,
    slot: repository?.slot ?? config.slot,
    prefixes: config.prefixes,
    environment: mergeOptions(config.environment, environment),
    os: config.os,
    limits: config.limits,
    compilerCacheBytes: config.compilerCacheBytes,
    ...(config.strict && { strict: true }),
    ...(base.length > 0 && { base }),
    ...(baseSystem.length > 0 && { baseSystem }),
    ...(added.length > 0 && { addedArchitectures: added }),
    ...((cargo ?? go) && { registries: { cargo, go } }),
  };
}

/**
 * What a worker needs to find its tools for each architecture that is built. Of the environment, which may hold secrets,
 * it has only what chooses them. A root that is a tarball is left out, since its checksum makes it the same everywhere.
 */
export function toolchainSettingsOf(config: Config): BuildSettings[] {
  return [...new Set(config.repositories.flatMap(({ architectures }) => architectures))]
    .map((arch) => buildSettingsFor(config, arch))
    .filter(({ architecture }) => architecture.rootSha256 === undefined)
    .map(({ architecture, slot, prefixes, limits, environment }) => {
      const choices = Object.entries(environment).filter(([name]) => /^(CC|CXX|PATH)\+?$/.test(name));
      return { architecture, slot, prefixes, limits, environment: Object.fromEntries(choices) };
    });
}

/** The architectures that a recipe may name. */
export function knownArchitectures({ architecture, addedArchitectures = [] }: BuildSettings): string[] {
  return [...new Set([...Object.keys(KNOWN_TRIPLETS), architecture.name, ...addedArchitectures])];
}

export function recipeContextFor(settings: BuildSettings, jobs = 1): RecipeContext {
  return { slot: settings.slot, arch: settings.architecture.name, jobs, os: settings.os };
}
