import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { acceptIndex } from "../../src/package/client/records.ts";
import { signHandover } from "../../src/repository/handover.ts";
import { readIndex } from "../../src/repository/index-files.ts";
import { Keyring, rotateKey } from "../../src/repository/keyring.ts";
import { openRemote } from "../../src/repository/remote.ts";
import { verifyRepositories } from "../../src/repository/verify.ts";
import { freshKey, writeIndex } from "../support/packages.ts";
import { scratch } from "../support/scratch.ts";
import { useTestRepositories } from "./fixture.ts";

const newTestRepo = useTestRepositories();
const TOOL = { name: "tool", files: { "usr/baguette/data": "contents" } };

test("one changed byte is found in any signed or hashed file", async () => {
  const testRepo = newTestRepo();
  await testRepo.publish([TOOL]);
  const { publicKey: key } = (await Keyring.open(testRepo.data)).key;
  expect(await verifyRepositories(testRepo.root, { key })).toEqual({
    ok: true,
    problems: [],
    checked: ["package", "deb", "apk"].map((format) => ({
      repository: "main",
      format,
      architectures: ["x86_64"],
      packages: 1,
    })),
  });
  const files = readdirSync(testRepo.root, { recursive: true })
    .map((file) => join(testRepo.root, file))
    .filter((path) => statSync(path).isFile() && !/\/(\.[^/]*|repository\.json)$/.test(path));
  expect(files).toHaveLength(25);
  await Promise.all(
    files.map(async (path) => {
      const copy = scratch();
      cpSync(testRepo.root, copy, { recursive: true });
      const bytes = readFileSync(path);
      // Where each kind of file has neither padding nor a mere label.
      const fromEnd = path.endsWith("InRelease") ? 80 : 40;
      bytes[path.endsWith(".tar") ? 600 : bytes.length - fromEnd] ^= 1;
      writeFileSync(path.replace(testRepo.root, copy), bytes);
      const { ok, problems } = await verifyRepositories(copy, { key });
      expect(ok, path).toBe(false);
      if (!/\.sig$|\.pub$/.test(path)) expect(JSON.stringify(problems), path).toContain(basename(path));
    }),
  );
});

test("a missing format, a foreign key and a folder that is no repository do not pass", async () => {
  const testRepo = newTestRepo();
  await testRepo.publish([TOOL]);
  const foreign = await testRepo.verify({ key: freshKey().publicKey });
  expect(foreign).toMatchObject({
    ok: false,
    problems: [{ problem: expect.stringContaining("another key") }],
  });
  rmSync(testRepo.path("deb"), { recursive: true });
  expect((await testRepo.verify()).problems).toMatchObject([{ file: testRepo.path("deb/InRelease") }]);
  await expect(verifyRepositories(scratch(), {})).rejects.toThrow("There is no repository");
});

describe("rotation", () => {
  const currentKey = async (testRepo) => (await Keyring.open(testRepo.data)).key;
  const accept = async (root, folder, key) =>
    acceptIndex(root, await openRemote(folder, "x86_64", key.publicKey), true);

  test("every key there ever was leads to the newest, and no package changes", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([TOOL]);
    const files = ["x86_64/tool-1.0-r0.pkg", "deb/tool_1.0-0_amd64.deb", "apk/x86_64/tool-1.0.0-r0.apk"];
    const before = files.map((file) => testRepo.read(file));
    const keys = [await currentKey(testRepo)];
    for (const _ of [1, 2]) {
      await rotateKey(testRepo.data);
      keys.push(await currentKey(testRepo));
    }
    await testRepo.publish([...testRepo.entries, { name: "later" }]);
    const signers = () =>
      testRepo
        .read("../apk-keys.tar")
        .toString()
        .match(/webhooksd-\w+/g);
    expect(signers()).toHaveLength(2);
    for (const { publicKey } of keys)
      expect((await testRepo.verify({ key: publicKey })).problems).toEqual([]);

    const [newest] = signers();
    expect(await (await Keyring.open(testRepo.data)).retireFormer()).toHaveLength(2);
    await testRepo.publish(testRepo.entries);
    expect(signers()).toEqual([newest]);
    expect((await testRepo.verify()).problems).toEqual([]);
    expect(files.map((file) => testRepo.read(file))).toEqual(before);
  });

  test("a client that followed a hand-over takes nothing more on the old key's word", async () => {
    const testRepo = newTestRepo();
    await testRepo.publish([TOOL]);
    const [old, root, copy] = [await currentKey(testRepo), scratch(), scratch()];
    const index = await readIndex(testRepo.path("x86_64"), old.publicKey);
    await accept(root, testRepo.folder, old);
    await rotateKey(testRepo.data);
    const next = await currentKey(testRepo);
    const { handovers } = await Keyring.open(testRepo.data);
    const offer = async (fields, signer) => {
      await writeIndex(join(copy, "x86_64"), { ...index, serial: 9, ...fields }, signer);
      return accept(root, copy, old);
    };
    await expect(offer({ handovers, serial: 0 }, next)).rejects.toThrow("older than one seen before");
    await offer({ handovers }, next);

    const other = freshKey();
    const toOther = signHandover(old, other.publicKey);
    await expect(offer({}, old)).rejects.toThrow("has handed over");
    await expect(offer({ handovers: [toOther] }, other)).rejects.toThrow("has handed over");
    await expect(offer({ handovers }, other)).rejects.toThrow("another key");
    await expect(offer({ handovers: [signHandover(freshKey(), other.publicKey)] }, other)).rejects.toThrow(
      "another key",
    );
    await expect(offer({ handovers: [...handovers, toOther] }, other)).rejects.toThrow("did not sign");
  });
});
