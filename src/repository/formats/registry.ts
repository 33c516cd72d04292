import { type Backend, FORMATS, type Format } from "./backend.ts";

// Loaded on demand, as OpenPGP alone takes a tenth of a second.
const BACKENDS: Record<Format, () => Promise<Backend>> = {
  package: async () => (await import("./package.ts")).packageBackend,
  deb: async () => (await import("./deb.ts")).debBackend,
  apk: async () => (await import("./apk.ts")).apkBackend,
};

export function backendOf(format: Format): Promise<Backend> {
  return BACKENDS[format]();
}

/** `package` is always among them, and first, since the others are made from its files. */
export function formatsFor(packageManagers: readonly string[]): Format[] {
  return FORMATS.filter((format) => format === "package" || packageManagers.includes(format));
}
