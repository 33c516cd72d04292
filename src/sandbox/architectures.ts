/** The architectures that need no `%architecture` section. */
export const KNOWN_TRIPLETS: Readonly<Record<string, string>> = {
  x86_64: "x86_64-linux-gnu",
  aarch64: "aarch64-linux-gnu",
  armv7: "arm-linux-gnueabihf",
};

const NODE_ARCHITECTURES: Readonly<Record<string, string>> = {
  x64: "x86_64",
  arm64: "aarch64",
  arm: "armv7",
  ia32: "i686",
};

export const HOST_ARCHITECTURE = NODE_ARCHITECTURES[process.arch] ?? process.arch;
