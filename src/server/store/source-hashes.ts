import type { Database } from "./database.ts";

/** The hash of each source's first download, for recipes that give no `sha256`. */
export class SourceHashStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  of(urls: string[]): Record<string, string> {
    const rows = this.#database.all<{ url: string; sha256: string }>(
      "SELECT url, sha256 FROM source_hashes WHERE url IN (SELECT value FROM json_each(:urls))",
      { urls: JSON.stringify(urls) },
    );
    return Object.fromEntries(rows.map(({ url, sha256 }) => [url, sha256]));
  }

  remember(hashes: Record<string, string>): void {
    for (const [url, sha256] of Object.entries(hashes)) {
      this.#database.run("INSERT INTO source_hashes VALUES (:url, :sha256) ON CONFLICT DO NOTHING", {
        url,
        sha256,
      });
    }
  }
}
