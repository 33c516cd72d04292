import { z } from "zod";
import { NAME_PATTERN, NAME_RULE } from "../../../recipe/names.ts";
import { Refusal } from "../../coordinator/refusal.ts";
import { receiveTap } from "../../test-history/tap-upload.ts";
import type { Routes } from "../app-types.ts";
import { letSenderFinish } from "../errors.ts";
import { uploadSchema } from "../schemas/tests.ts";
import { uploadView } from "../views/tests.ts";

/** The idle timeout of an upload. It is long because a client may stream TAP while its tests are still running. */
const LONGEST_SILENCE_MS = 3_600_000;

const name = z.string().regex(NAME_PATTERN, `must be ${NAME_RULE}`);
/** Treats an empty parameter as absent, since that is what a script sends for a variable that is not set. */
const orAbsent = (schema: z.ZodString) =>
  z.preprocess((text) => (text === "" ? undefined : text), schema.optional());

const schema = {
  params: z.object({ suite: name }),
  querystring: z.object({
    arch: orAbsent(name),
    commit: orAbsent(
      z.string().regex(/^[!-~]{1,200}$/, "must be up to 200 characters of ASCII, with no space"),
    ),
    split: z.stringbool().default(false),
  }),
  response: { 200: uploadSchema },
};

export const tapRoutes: Routes = (app, { store }) => {
  // The body is read as a stream of TAP, whatever its Content-Type says.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (_request, _payload, done) => done(null));
  app.addHook("onRequest", async ({ raw }) => {
    raw.headers["content-type"] = "text/plain";
  });

  app.post("/api/v1/tap/:suite", { schema }, async (request, reply) => {
    const { arch = "any", commit = null, split } = request.query;
    if ((request.headers["content-encoding"] ?? "identity") !== "identity")
      throw new Refusal("invalid", "Send the TAP uncompressed, without Content-Encoding.");
    request.raw.socket.setTimeout(LONGEST_SILENCE_MS);
    // Keep the request open if reading stops early, at a bail-out or a limit,
    // so that the client still gets the verdict.
    const content = request.raw.iterator({ destroyOnReturn: false });
    const upload = await receiveTap(store, { ...request.params, arch, commit, split, content }).catch(
      (error) => {
        throw request.raw.errored === error ? new Refusal("invalid", "The upload was cut short.") : error;
      },
    );
    if (!request.raw.readableEnded) letSenderFinish(request, reply);
    return uploadView(store, upload);
  });
};
