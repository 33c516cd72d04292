export { archivePackages } from "./archive.ts";
export { type CheckPoint, checkPackages } from "./checks.ts";
export { warnOfHostLibraries } from "./host-libraries.ts";
export type { PackagingJob } from "./job.ts";
export { type SplitResult, splitPackages } from "./split.ts";
export { warnOfStaticOnly } from "./static-only.ts";
export { stripFiles } from "./strip.ts";
