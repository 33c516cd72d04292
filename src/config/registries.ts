/** Where the dependencies that lock files name are downloaded from. */
export interface Registries {
  /** A sparse index that has the crates of crates.io. */
  cargo?: string | undefined;
  /** A Go module proxy. */
  go?: string | undefined;
}

export const DEFAULT_REGISTRIES = { cargo: "https://index.crates.io", go: "https://proxy.golang.org" };
