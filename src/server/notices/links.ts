/** Addresses of the dashboard's views. */
export class Links {
  readonly #base: string;

  /** `base` has no final slash, and may have a path. */
  constructor(base: string) {
    this.#base = base;
  }

  run(id: number): string {
    return `${this.#base}/#/runs/${id}`;
  }

  build(id: number): string {
    return `${this.#base}/#/builds/${id}`;
  }

  recipe(repository: string, recipe: string): string {
    return `${this.#base}/#/recipes/${encodeURIComponent(repository)}/${encodeURIComponent(recipe)}`;
  }
}
