import { STATUS_CODES } from "node:http";
import type { RouteOptions } from "fastify";
import { z } from "zod";
import { VERSION } from "../../lib/system/version.ts";
import { WORKER_API } from "../../protocol/worker-api.ts";
import type { App, Routes } from "./app-types.ts";

type JsonSchema = z.core.JSONSchema.BaseSchema;
type Route = Pick<RouteOptions, "method" | "schema"> & { url: string };

/** A parameter in a Fastify path, with its pattern if it has one, or the wildcard. */
const PATH_PARAMETER = /:(\w+)(?:\(.*?\))?|\*/g;
const errorSchema = z.object({ error: z.string(), message: z.string() });

/** Collects the routes as they are added, and describes them from their schemas. */
export class OpenApi {
  readonly #routes: Route[] = [];
  readonly #guarded = new Set<Route>();

  constructor(app: App) {
    app.addHook("onRoute", (route) => {
      if (route.method !== "HEAD" && !route.url.startsWith(WORKER_API)) this.#routes.push(route);
    });
  }

  /** Marks the routes of this scope as requiring a token. */
  guard(scope: App): void {
    scope.addHook("onRoute", (route) => {
      this.#guarded.add(route);
    });
  }

  readonly routes: Routes = (app, { config }) => {
    let document: object | undefined;
    app.get("/api/v1/openapi.json", async () => {
      // Without a public-url, the server's URL is relative to this document,
      // which works under any prefix that a proxy adds.
      document ??= this.#document(config.publicUrl ?? "../..");
      return document;
    });
  };

  #document(serverUrl: string): object {
    const paths: Record<string, Record<string, object>> = {};
    for (const route of this.#routes) {
      const path = route.url.replaceAll(PATH_PARAMETER, (_, name = "path") => `{${name}}`);
      const security = this.#guarded.has(route) ? [{ token: [] }] : [];
      for (const method of [route.method].flat().map((name) => name.toLowerCase()))
        paths[path] = { ...paths[path], [method]: { ...operation(method, path, route), security } };
    }
    return {
      openapi: "3.1.0",
      info: { title: "webhooksd", version: VERSION },
      servers: [{ url: serverUrl }],
      paths,
      components: {
        securitySchemes: { token: { type: "http", scheme: "bearer" } },
        responses: {
          error: { description: "What went wrong, and how to mend it", ...jsonBody(errorSchema) },
        },
      },
    };
  }
}

function operation(method: string, path: string, { schema = {} }: Route): object {
  const words = path.replace(/^\/api\/v1/, "").match(/\w+/g) ?? ["dashboard"];
  const declared = jsonSchema(schema.params).properties;
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name = ""]) => ({
    ...{ name, in: "path", required: true },
    schema: declared?.[name] ?? { type: "string" },
  }));
  const answers = Object.entries(schema.response ?? { "2XX": undefined }).map(([status, zodSchema]) => [
    status,
    { description: STATUS_CODES[status] ?? "Success", ...jsonBody(zodSchema) },
  ]);
  return {
    operationId: [method, ...words].join("_"),
    tags: words.slice(0, 1),
    parameters: [
      ...inPath,
      ...parameters("query", schema.querystring),
      ...parameters("header", schema.headers),
    ],
    ...(schema.body !== undefined && { requestBody: { required: true, ...jsonBody(schema.body) } }),
    responses: { ...Object.fromEntries(answers), default: { $ref: "#/components/responses/error" } },
  };
}

function parameters(place: string, zodSchema: unknown): object[] {
  const { properties = {}, required = [] } = jsonSchema(zodSchema);
  return Object.entries(properties).map(([name, schema]) => ({
    ...{ name, in: place, schema },
    required: required.includes(name),
  }));
}

function jsonBody(zodSchema: unknown): object {
  return zodSchema === undefined
    ? {}
    : { content: { "application/json": { schema: jsonSchema(zodSchema) } } };
}

/**
 * Converts in zod's "input" mode, also for responses, because that mode allows additional properties: clients must
 * expect new fields.
 */
function jsonSchema(zodSchema: unknown): JsonSchema {
  if (!(zodSchema instanceof z.ZodType)) return {};
  const { $schema: _, ...schema } = z.toJSONSchema(zodSchema, { io: "input", unrepresentable: "any" });
  return schema;
}
