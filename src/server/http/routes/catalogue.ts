import { z } from "zod";
import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import type { ArtifactSet } from "../../../plan/artifact.ts";
import { found } from "../../coordinator/refusal.ts";
import type { Build } from "../../store/builds.ts";
import type { Routes } from "../app-types.ts";
import { idParameter } from "../paging.ts";
import {
  builtPackageSchema,
  fileSchema,
  packageDetailSchema,
  publishedPackageSchema,
} from "../schemas/dashboard.ts";
import { listOf } from "../schemas/records.ts";
import { matcherFor, searchPage, searchTextOf, sliceOf } from "../search.ts";
import { builtPackages, dependentsOf, packageFiles, publishedPackage } from "../views/packages.ts";

const repoArchParameters = z.object({ repository: z.string(), arch: z.string() });

const packagesByName = memoizeWeakly((published: ArtifactSet) =>
  [...published.values()]
    .flatMap(({ build, packages }) =>
      packages.map(({ name, description, provides }) => ({
        build,
        name,
        searchText: searchTextOf(name, description, ...provides),
      })),
    )
    .sort((a, b) => (a.name < b.name ? -1 : 1)),
);

/** What is in the indexes, and what is in each package. */
export const catalogueRoutes: Routes = (app, services) => {
  const { store, coordinator } = services;
  const buildWith = (id: number): Build => found(store.builds.get(id), `build ${id}`);
  const packagesOn = ({ repository, arch }: z.infer<typeof repoArchParameters>) => {
    const { config, branch } = coordinator.repository(repository);
    found(
      config.architectures.find((name) => name === arch),
      `architecture ${arch} in ${repository}`,
    );
    return packagesByName(branch.published(arch));
  };
  const viewOf = ({ build, name }: ReturnType<typeof packagesOn>[number]) =>
    found(publishedPackage(store, buildWith(build), name), `file for the package ${name}`);

  app.get(
    "/api/v1/packages/:repository/:arch",
    {
      schema: {
        params: repoArchParameters,
        querystring: searchPage,
        response: { 200: listOf(publishedPackageSchema) },
      },
    },
    async ({ params, query }) => {
      const matches = matcherFor(query.q);
      const rows = packagesOn(params).filter(({ searchText }) => matches(searchText));
      return sliceOf(rows, query, viewOf);
    },
  );

  app.get(
    "/api/v1/packages/:repository/:arch/:name",
    {
      schema: {
        params: repoArchParameters.extend({ name: z.string() }),
        response: { 200: packageDetailSchema },
      },
    },
    async ({ params }) => {
      const row = packagesOn(params).find(({ name }) => name === params.name);
      const item = viewOf(found(row, `published package ${params.name} for ${params.arch}`));
      return {
        ...item,
        ...dependentsOf(item, coordinator.repository(params.repository).branch, params.arch),
      };
    },
  );

  app.get(
    "/api/v1/builds/:id/packages",
    { schema: { params: idParameter, response: { 200: listOf(builtPackageSchema) } } },
    async ({ params }) => ({ items: await builtPackages(services, buildWith(params.id)), next: null }),
  );

  app.get(
    "/api/v1/builds/:id/packages/:name/files",
    {
      schema: {
        params: idParameter.extend({ name: z.string() }),
        querystring: searchPage,
        response: { 200: listOf(fileSchema) },
      },
    },
    async ({ params, query }) => {
      const matches = matcherFor(query.q);
      const files = packageFiles(store, buildWith(params.id), params.name);
      return sliceOf(
        files.filter(({ path }) => matches(searchTextOf(path))),
        query,
        (file) => file,
      );
    },
  );
};
