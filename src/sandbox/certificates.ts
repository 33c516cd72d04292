import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Mount, SandboxSpec } from "./types.ts";

/** Each names a file of certificates. SSL_CERT_DIR is left out: a folder may hold private keys too. */
const VARIABLES = ["SSL_CERT_FILE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO"];

/** A sandbox with the network trusts the authorities that the host's environment names, as a download does. */
export function withHostCertificates(spec: SandboxSpec): SandboxSpec {
  if (!spec.network) return spec;
  const environment = { ...spec.environment };
  const mounts = new Map<string, Mount>();
  for (const name of VARIABLES) {
    const file = process.env[name];
    if (!file || !existsSync(file)) continue;
    const source = resolve(file);
    const mount = mounts.get(source) ?? { source, target: `/run/certificates/${name}` };
    mounts.set(source, mount);
    environment[name] = spec.kind === "none" ? mount.source : mount.target;
  }
  return { ...spec, environment, mounts: [...spec.mounts, ...mounts.values()] };
}
