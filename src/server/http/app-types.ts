import type {
  FastifyBaseLogger,
  FastifyInstance,
  FastifyTypeProvider,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from "fastify";
import type { z } from "zod";
import type { Config } from "../../config/load.ts";
import type { Coordinator } from "../coordinator/coordinator.ts";
import type { Health } from "../operations/health.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";
import type { Access } from "./auth.ts";
import type { Views } from "./views/records.ts";

/** Infers the types of requests and responses from the zod schemas on their routes. */
export interface ZodTypes extends FastifyTypeProvider {
  validator: this["schema"] extends z.ZodType ? z.output<this["schema"]> : unknown;
  serializer: this["schema"] extends z.ZodType ? z.input<this["schema"]> : unknown;
}

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypes
>;

export interface Services {
  config: Config;
  store: Store;
  layout: Layout;
  coordinator: Coordinator;
  views: Views;
  access: Access;
  health: Health;
}

export type Routes = (app: App, services: Services) => void | Promise<void>;
