import { cargo } from "./cargo.ts";
import { cmake } from "./cmake.ts";
import { autoconfSources, buildZsh, configureScript } from "./configure.ts";
import { go } from "./go.ts";
import { makefile } from "./make.ts";
import { meson } from "./meson.ts";
import { perl } from "./perl.ts";
import { python } from "./python.ts";
import type { BuildSystem } from "./types.ts";

/** The build systems that serve any language, in order of preference. */
export const GENERAL_SYSTEMS: BuildSystem[] = [
  configureScript,
  cmake,
  autoconfSources,
  meson,
  buildZsh,
  makefile,
];

/**
 * The build systems of one language, in order of preference. Many C projects have their files too, for bindings, so
 * one is detected only where no general system would work, and never for a recipe that installs by hand.
 */
export const LANGUAGE_SYSTEMS: BuildSystem[] = [cargo, go, python, perl];
