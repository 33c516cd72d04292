import { test } from "vitest";
import { recipe } from "../test/support/recipes.ts";
import { median, PAIRS, pushToPublished, report, scaled } from "./support/measure.ts";
import { watchedServer, webhookWaitsDuring } from "./support/webhooks.ts";

const FILES_PER_FOLDER = 100;

test("publishing", async () => {
  const { server, loopDelay } = await watchedServer({ settings: { "package-manager": "package, deb, apk" } });
  // Each version replaces the one before, as a large package's updates do.
  for (let version = 1; version <= PAIRS; version++) {
    const install = `for folder in $(seq ${scaled(50_000 / FILES_PER_FOLDER)}); do
      mkdir -p "$PKG$PREFIX/share/large/folder-$folder" && cd "$PKG$PREFIX/share/large/folder-$folder"
      for file in $(seq ${FILES_PER_FOLDER}); do echo ${version} $folder $file >file-$file.txt; done
    done`;
    await loopDelay();
    const waits = await webhookWaitsDuring(server, () =>
      pushToPublished(server, recipe("large", { keys: { version }, blocks: { install } })),
    );
    report(
      `Version ${version} of a package of 50,000 files, in three formats`,
      `webhooks answered in ${median(waits)} ms, at worst ${Math.max(...waits)} ms; ${await loopDelay()}`,
    );
  }
});
