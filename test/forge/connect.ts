import { expect, onTestFinished } from "vitest";
import { openForgeApi } from "../../src/forge/api.ts";
import { SendFailure } from "../../src/lib/system/send-failure.ts";
import { fakeForge } from "../support/forges.ts";
import { repositoryWith } from "./config.ts";

export const { signal } = new AbortController();

export const STATUS = {
  commit: "ab".repeat(20),
  context: "webhooksd/x86_64",
  state: "success",
  description: "3 builds passed.",
  url: "https://ci.example.org/runs/1",
  branch: "main",
};

/** A fake forge and a client for it, until the test ends. */
export async function connect(name, options) {
  const forge = await fakeForge(name, options);
  onTestFinished(() => {
    forge.stop();
    expect(forge.violations).toEqual([]);
  });
  const config = await repositoryWith(forge.settings);
  return { forge, config, api: openForgeApi(config) };
}

export async function failureOf(call) {
  const outcome = await call.catch((error) => error);
  expect(outcome).toBeInstanceOf(SendFailure);
  return outcome;
}
