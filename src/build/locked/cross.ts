import { quote } from "../../lib/system/shell-words.ts";
import { HostFault } from "../fault.ts";
import type { Variables } from "../options.ts";
import { writeToolFile } from "./files.ts";
import type { LockJob } from "./types.ts";

interface Processor {
  /** Matches the start of a GNU triplet. */
  triplet: RegExp;
  rust: string;
  go: Variables;
  debian: string;
}

const PROCESSORS: Processor[] = [
  { triplet: /^x86_64-/, rust: "x86_64", go: { GOARCH: "amd64" }, debian: "amd64" },
  { triplet: /^i\d86-/, rust: "i686", go: { GOARCH: "386" }, debian: "i386" },
  { triplet: /^aarch64-/, rust: "aarch64", go: { GOARCH: "arm64" }, debian: "arm64" },
  { triplet: /^armv6\w*-.*hf$/, rust: "arm", go: { GOARCH: "arm", GOARM: "6" }, debian: "armhf" },
  { triplet: /^arm(v7\w*)?-.*hf$/, rust: "armv7", go: { GOARCH: "arm", GOARM: "7" }, debian: "armhf" },
  { triplet: /^arm(v5\w*)?-.*eabi$/, rust: "armv5te", go: { GOARCH: "arm", GOARM: "5" }, debian: "armel" },
  { triplet: /^riscv64-/, rust: "riscv64gc", go: { GOARCH: "riscv64" }, debian: "riscv64" },
  { triplet: /^powerpc64le-/, rust: "powerpc64le", go: { GOARCH: "ppc64le" }, debian: "ppc64el" },
  { triplet: /^s390x-/, rust: "s390x", go: { GOARCH: "s390x" }, debian: "s390x" },
  { triplet: /^loongarch64-/, rust: "loongarch64", go: { GOARCH: "loong64" }, debian: "loong64" },
];

function processorOf(triplet: string): Processor | undefined {
  return PROCESSORS.find((processor) => processor.triplet.test(triplet));
}

function unknownTarget({ settings }: LockJob, language: string, variable: string): HostFault {
  const { name, triplet } = settings.architecture;
  return new HostFault(
    `${language}'s name for ${triplet} is not known: set ${variable} in the environment of %architecture ${name}.`,
  );
}

export async function rustTargetVariables(job: LockJob): Promise<Variables> {
  const { toolchain, ask, toolsFolder } = job.context.project;
  if (!toolchain.isCross) return {};
  const { triplet, commands } = toolchain;
  const processor = processorOf(triplet);
  const target =
    job.environment.CARGO_BUILD_TARGET ??
    (processor && `${processor.rust}-unknown-linux-${triplet.split("-").at(-1)}`);
  if (!target) throw unknownTarget(job, "Rust", "CARGO_BUILD_TARGET");
  const library = `ls "$("\${RUSTC:-rustc}" $RUSTFLAGS --print target-libdir --target ${quote(target)})"/libstd-*.rlib`;
  if (!(await ask(library, toolsFolder))) {
    const debian =
      processor && triplet.includes("-gnu") ? ` (on Debian, libstd-rust-dev:${processor.debian})` : "";
    throw new HostFault(
      `The toolchain for ${job.settings.architecture.name} lacks Rust's standard library for ${target}: install it${debian}, or give the architecture a root that has cargo.`,
    );
  }
  // Cargo takes one word for a linker, and CC may have several.
  const linker = await writeToolFile(job, "rust-linker", `#!/bin/sh\nexec ${commands.CC} "$@"\n`, 0o755);
  return {
    CARGO_BUILD_TARGET: target,
    [`CARGO_TARGET_${target.toUpperCase().replace(/\W/g, "_")}_LINKER`]: linker,
    PKG_CONFIG_ALLOW_CROSS: "1",
    // The crate cc would take the target's tools for the dependencies of build scripts too.
    ...{ HOST_CC: "cc", HOST_CXX: "c++", HOST_AR: "ar", HOST_CFLAGS: "-O2", HOST_CXXFLAGS: "-O2" },
  };
}

export async function goTargetVariables(job: LockJob): Promise<Variables> {
  const { toolchain, cacheFolder } = job.context.project;
  const flags = ["CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS"].map((name) => [
    `CGO_${name}`,
    job.environment[name] ?? "",
  ]);
  const native = { ...Object.fromEntries(flags), GOCACHE: `${cacheFolder}/go-build`, GOTOOLCHAIN: "local" };
  if (!toolchain.isCross) return native;
  const target = processorOf(toolchain.triplet)?.go;
  if (!target && !job.environment.GOARCH) throw unknownTarget(job, "Go", "GOARCH");
  // In a cross build Go would silently leave out the files that use C.
  return { ...native, ...target, CGO_ENABLED: "1" };
}
