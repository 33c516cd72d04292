import { once } from "node:events";
import { createServer } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { Secret } from "../../src/lib/system/secret.ts";
import { askRedis, publicCauseOf } from "../../src/protocol/redis.ts";

const ping = (url) => askRedis(new Secret(url), 60_000, (redis) => redis.ping()).catch(publicCauseOf);

test("rediss:// names its host to the server, unless that is an address", async () => {
  const names = [];
  const SNICallback = (name, done) => done(new Error(`${names.push(name)}`));
  const server = createServer({ SNICallback }).listen(0, "127.0.0.1");
  onTestFinished(() => server.close());
  await once(server, "listening");
  for (const host of ["localhost", "127.0.0.1"])
    await ping(`rediss://:word@${host}:${server.address().port}/2`);
  expect(names).toEqual(["localhost"]);
});

test("the cause of a failure does not give the address away", async () => {
  expect(await ping("/no/such/redis.sock")).toBe("ENOENT");
});
