import { readRecipe } from "../../../src/recipe/read.ts";

export const context = { slot: "/usr/baguette", arch: "x86_64", jobs: 1 };

export const recipeText = (version, sources, more = "") =>
  `name: foo\nversion: ${version}\nsources: ${sources}\n${more}\n`;

export const recipeOf = (...parts) => readRecipe(Buffer.from(recipeText(...parts)), "recipe.spec", context);
