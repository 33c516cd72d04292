import { existsSync } from "node:fs";
import { resolve } from "node:path";
import type { Mount, SandboxSpec } from "./types.ts";

/**
 * Environment variables that name a CA bundle. SSL_CERT_DIR is left out, since that folder may hold private
 * keys too.
 */
const VARIABLES = ["SSL_CERT_FILE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO"];

/**
 * Mounts the CA bundles that the host's environment names into a sandbox with network access, so that it
 * trusts the same authorities as downloads on the host.
 */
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
