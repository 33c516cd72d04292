import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { inspect } from "node:util";
import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { loadOrCreateKey, signingKeyPath } from "../../src/repository/keys.ts";
import {
  generateSecretKeyFile,
  parsePublicKey,
  parseSecretKey,
  signDetached,
  signEmbedded,
  verifyDetached,
  verifyEmbedded,
} from "../../src/repository/signify.ts";
import { freshKey } from "../support/packages.ts";
import { scratch } from "../support/scratch.ts";

const message = Buffer.from("name: grüße\n\0binary");
const signify = (cwd, line) => execa("signify-openbsd", line.split(" "), { cwd });

test("signify accepts our signatures, and signs with our secret key", async () => {
  const folder = scratch({ message });
  const key = await loadOrCreateKey(join(folder, "key.sec"));
  writeFileSync(join(folder, "key.pub"), key.publicKeyFile);
  writeFileSync(join(folder, "message.sig"), signDetached(message, key));
  writeFileSync(join(folder, "out.sig"), await signEmbedded(message, key));
  await signify(folder, "-V -p key.pub -m message");
  await signify(folder, "-V -e -p key.pub -m out");
  expect(readFileSync(join(folder, "out"))).toEqual(message);
  await signify(folder, "-S -s key.sec -m message -x theirs.sig");
  expect(readFileSync(join(folder, "theirs.sig"))).toEqual(signDetached(message, key));
});

test("we accept signify's keys and signatures", async () => {
  const folder = scratch({ message });
  const read = (name) => readFileSync(join(folder, name));
  await signify(folder, "-G -n -p key.pub -s key.sec");
  await signify(folder, "-S -s key.sec -m message");
  await signify(folder, "-S -e -s key.sec -m message -x embedded.sig");
  const publicKey = parsePublicKey(read("key.pub"), "key.pub");
  verifyDetached(message, read("message.sig"), publicKey, "message.sig");
  expect(verifyEmbedded(read("embedded.sig"), publicKey, "embedded.sig")).toEqual(message);
  expect(signDetached(message, await loadOrCreateKey(join(folder, "key.sec")))).toEqual(read("message.sig"));
});

test("any message comes back from its signature, and none that was changed", async () => {
  const key = freshKey();
  await fc.assert(
    fc.asyncProperty(fc.uint8Array({ minLength: 1 }), fc.nat(), async (bytes, position) => {
      const signed = await signEmbedded(bytes, key);
      expect(verifyEmbedded(signed, key.publicKey, "f")).toEqual(Buffer.from(bytes));
      signed[signed.length - 1 - (position % bytes.length)] ^= 1;
      expect(() => verifyEmbedded(signed, key.publicKey, "f")).toThrow("f has a bad signature");
    }),
  );
});

test("the wrong key and the wrong kind of file are named as such", async () => {
  const signed = await signEmbedded(message, freshKey());
  const { publicKey } = freshKey();
  expect(() => verifyEmbedded(signed, publicKey, "f")).toThrow("signed with another key");
  expect(() => verifyEmbedded(Buffer.from("<html>"), publicKey, "f")).toThrow("not a signify signature");
  expect(() => parsePublicKey(Buffer.from(generateSecretKeyFile()), "f")).toThrow("it is a secret key");
});

test.each([
  [7, "has a passphrase"],
  [50, "is damaged"],
])("a secret key with byte %i changed is refused", (position, reason) => {
  const [comment, base64] = generateSecretKeyFile().split("\n");
  const bytes = Buffer.from(base64, "base64");
  bytes[position] ^= 42;
  expect(() => parseSecretKey(Buffer.from(`${comment}\n${bytes.toString("base64")}\n`), "f")).toThrow(reason);
});

test("racing first uses agree on one key, which only its owner can read", async () => {
  const path = signingKeyPath(scratch());
  const keys = await Promise.all(Array.from({ length: 8 }, () => loadOrCreateKey(path)));
  keys.push(await loadOrCreateKey(path));
  expect(new Set(keys.map((key) => key.publicKeyFile)).size).toBe(1);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(readdirSync(dirname(path))).toEqual(["key.sec"]);
});

test("printing a key shows nothing of its secret", () => {
  const file = generateSecretKeyFile();
  const seed = Buffer.from(file.split("\n")[1], "base64").subarray(40, 48);
  const key = parseSecretKey(Buffer.from(file), "f");
  const shown = (inspect(key, { depth: null, showHidden: true }) + JSON.stringify(key)).replace(/\s/g, "");
  for (const form of [seed.toString("hex"), seed.join(","), file.split("\n")[1], "PrivateKey"]) {
    expect(shown).not.toContain(form);
  }
});
