import type { GraphRecipe } from "../../../plan/graph.ts";
import { declaredNames, type OwnNames } from "../../../plan/own-names.ts";
import type { Store } from "../../store/store.ts";

/** The names that a repository's branch has had. They are stored, since git history may be rewritten. */
export class BranchNames implements OwnNames {
  readonly baseSystem: readonly string[];
  recipes: readonly GraphRecipe[] = [];
  readonly #store: Store;
  readonly #repository: string;
  readonly #names: Set<string>;

  constructor(store: Store, repository: string, baseSystem: readonly string[]) {
    this.#store = store;
    this.#repository = repository;
    this.baseSystem = baseSystem;
    this.#names = new Set(store.publications.ownNames(repository));
  }

  has(name: string): boolean {
    return this.#names.has(name);
  }

  /** Takes the recipes of the branch's new commit. Returns the names that are new. */
  follow(recipes: readonly GraphRecipe[]): Set<string> {
    const added = this.add(declaredNames(recipes.filter((recipe, at) => recipe !== this.recipes[at])));
    this.recipes = recipes;
    return added;
  }

  /** Returns the names that are new. */
  add(names: string[]): Set<string> {
    const added = new Set(names.filter((name) => !this.#names.has(name)));
    if (added.size > 0) this.#store.publications.addOwnNames(this.#repository, [...added]);
    for (const name of added) this.#names.add(name);
    return added;
  }

  /** The names as they would be if the branch had these recipes. Nothing is stored. */
  with(recipes: readonly GraphRecipe[]): OwnNames {
    const declared = new Set(declaredNames(recipes));
    return { has: (name) => declared.has(name) || this.has(name), recipes, baseSystem: this.baseSystem };
  }
}
