import type { JSX } from "preact";
import { Heading } from "./parts/layout.tsx";
import { Build } from "./views/build.tsx";
import { Deliveries } from "./views/deliveries.tsx";
import { Overview } from "./views/overview.tsx";
import { BuiltPackage, Package } from "./views/package.tsx";
import { Packages } from "./views/packages.tsx";
import { Recipe } from "./views/recipe.tsx";
import { Run } from "./views/run.tsx";
import { Runs } from "./views/runs.tsx";
import { SignIn } from "./views/sign-in.tsx";
import { Upload, Uploads } from "./views/uploads.tsx";
import { Upstream } from "./views/upstream.tsx";
import { Workers } from "./views/workers.tsx";

export const SECTIONS = {
  Overview: "/",
  Runs: "/runs",
  Upstream: "/upstream",
  Packages: "/packages",
  Uploads: "/uploads",
  Workers: "/workers",
  Deliveries: "/deliveries",
};
type Section = keyof typeof SECTIONS;

/** In a pattern, `#` stands for a number and `*` for a name. */
const ROUTES: [pattern: string, section: Section | null, view: (...parts: string[]) => JSX.Element][] = [
  ["/", "Overview", () => <Overview />],
  ["/recipes/*/*", "Overview", (repository, name) => <Recipe repository={repository} name={name} />],
  ["/runs", "Runs", () => <Runs />],
  ["/runs/#", "Runs", (id) => <Run id={id} />],
  ["/builds/#", "Runs", (id) => <Build id={id} />],
  ["/builds/#/packages/*", "Runs", (id, name) => <BuiltPackage build={id} name={name} />],
  ["/upstream", "Upstream", () => <Upstream />],
  ["/packages", "Packages", () => <Packages />],
  ["/packages/*/*/*", "Packages", (repository, arch, name) => <Package {...{ repository, arch, name }} />],
  ["/uploads", "Uploads", () => <Uploads />],
  ["/uploads/#", "Uploads", (id) => <Upload id={id} />],
  ["/workers", "Workers", () => <Workers />],
  ["/deliveries", "Deliveries", () => <Deliveries />],
  ["/sign-in", null, () => <SignIn />],
];

export function routeTo(path: string): { section: Section | null; view: JSX.Element } {
  for (const [pattern, section, view] of ROUTES) {
    const match = new RegExp(`^${pattern.replaceAll("*", "([^/]+)").replaceAll("#", "(\\d+)")}$`).exec(path);
    if (match) return { section, view: view(...match.slice(1).map(decoded)) };
  }
  const view = (
    <Heading title="There is no such page">
      Check the address, or go to the <a href="#/">overview</a>.
    </Heading>
  );
  return { section: null, view };
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
