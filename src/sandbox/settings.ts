export interface Architecture {
  name: string;
  /** The GNU triplet that starts the names of its cross tools. */
  triplet: string;
  /** A root filesystem to build in, in place of the host's `/usr`: a folder, or with `rootSha256` a tarball's URL. */
  root?: string | undefined;
  rootSha256?: string | undefined;
  /** Whether `root` is a base, assembled from the repository's packages. Only a running job sets it. */
  isBase?: boolean | undefined;
}

export interface Limits {
  /** The time limit of one build, unless its recipe sets `timeout`. */
  timeoutMs: number;
  downloadBytes: number;
  /** The size limit of the unpacked sources, and separately of the installed tree. */
  treeBytes: number;
  logBytes: number;
  memoryBytes: number;
  processes: number;
}

const MIB = 2 ** 20;
const GIB = 2 ** 30;

export const DEFAULT_LIMITS: Limits = {
  timeoutMs: 2 * 3_600_000,
  downloadBytes: 4 * GIB,
  treeBytes: 32 * GIB,
  logBytes: 256 * MIB,
  memoryBytes: 16 * GIB,
  processes: 4096,
};
