import { once } from "node:events";
import { createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { Secret } from "../../../src/lib/system/secret.ts";
import { badgeFor } from "../../../src/server/notices/badge.ts";
import { Links } from "../../../src/server/notices/links.ts";
import { sendMail, serverOf } from "../../../src/server/notices/mail.ts";
import { composeNotice } from "../../../src/server/notices/notice.ts";
import { noticeText } from "../../../src/server/notices/text.ts";
import { sendWebhook } from "../../../src/server/notices/webhook.ts";
import { forwardProxy, useProxyVariables } from "../../support/proxy.ts";
import { until } from "../../support/wait.ts";
import { CONTROL_CODE, HOSTILE, mailReceiver, webhookReceiver } from "./receivers.ts";

const EVERYTHING = { kinds: [], repositories: [], recipes: [], architectures: [], maintainers: [] };
const NEVER = new AbortController().signal;

const change = (fields) => ({
  ...{ kind: "broke", recipe: "zlib", version: "1.3", arch: "x86_64", maintainer: "" },
  ...{ reason: "It failed.", build: 7, pullRequestUrl: null, ...fields },
});
const compose = (changes, filter = {}) =>
  composeNotice(
    { repository: "main", changes: changes.map(change) },
    { id: "abc", filter: { ...EVERYTHING, ...filter }, links: new Links("http://127.0.0.1/ci") },
  );
const failureOf = (sending) =>
  sending.then(
    () => undefined,
    (error) => error,
  );

describe("composing", () => {
  const CHANGES = [
    { kind: "new-version", recipe: "c++", arch: null, build: null, maintainer: "Équipe <c@example.org>" },
    { kind: "fixed", recipe: "curl", arch: "armv7" },
    { arch: "aarch64" },
    { reason: "It failed otherwise." },
  ];

  test.each([
    [{}, "[main] zlib broke; curl is fixed; c++ 1.3 is out"],
    [{ kinds: ["fixed", "held-back"] }, "[main] curl is fixed"],
    [{ recipes: ["zlib"], repositories: ["main"] }, "[main] zlib broke"],
    [{ architectures: ["armv7"] }, "[main] curl is fixed; c++ 1.3 is out"],
    [{ maintainers: ["nobody", "éQUIPE"] }, "[main] c++ 1.3 is out"],
    [{ repositories: ["other"] }, undefined],
  ])("the filter %j", (filter, title) => {
    expect(compose(CHANGES, filter)?.title).toBe(title);
  });

  test("the text names a recipe once for all its architectures", () => {
    expect(noticeText(compose(CHANGES), { most: 3 }).split("\n\n").slice(1)).toEqual([
      "- zlib 1.3 broke on aarch64 and x86_64. On aarch64: It failed.\n  http://127.0.0.1/ci/#/builds/7",
      "- curl 1.3 is fixed on armv7. It failed.\n  http://127.0.0.1/ci/#/builds/7",
      "- c++ 1.3 is out. It failed.\n  http://127.0.0.1/ci/#/recipes/main/c%2B%2B",
    ]);
  });

  test("a great many changes are counted, and the worst are kept", () => {
    const notice = compose([
      ...Array.from({ length: 999 }, (_, at) => ({ kind: "fixed", recipe: `r${at}` })),
      {},
    ]);
    expect(notice).toMatchObject({
      title: "[main] zlib broke; r0, r1, r10 and 996 more are fixed",
      omitted: 700,
    });
    expect(noticeText(notice, { most: 10 })).toMatch(/\n- zlib .*And 990 more changes\.$/s);
  });

  test.each([
    [["passed", "passed"], "passing"],
    [["passed", "failed"], "failing on b"],
    [["error", "failed"], "failing on b"],
    [["error", "passed"], "error on a"],
    [["blocked", "blocked"], "blocked"],
    [["passed", "cancelled"], "not built on b"],
    [["running", "waiting"], "building on a"],
    [["passed", "waiting"], "waiting on b"],
    [["passed", "flaky"], "flaky on b"],
  ])("the badge of %j", (states, message) => {
    const targets = states.map((state, at) => ({
      ...{ arch: "ab"[at], state: state.replace("flaky", "passed") },
      ...{ heldBack: null, isFlaky: state === "flaky" },
    }));
    expect(badgeFor("zlib", targets).message).toBe(message);
  });
});

describe("a webhook", () => {
  async function start(credentials = "") {
    const hook = await webhookReceiver();
    onTestFinished(hook.close);
    const target = { url: new Secret(`http://${credentials}${hook.host}/hunter2?a=b`) };
    return { hook, send: (signal = NEVER) => failureOf(sendWebhook(target, compose([{}]), signal)) };
  }

  test("takes the URL's credentials, and is unsigned without a secret", async () => {
    const { hook, send } = await start("robot:100%25%40%@");
    expect(await send()).toBeUndefined();
    const [{ path, headers }] = hook.requests;
    expect(path).toBe("/hunter2?a=b");
    expect(headers.authorization).toBe(`Basic ${btoa("robot:100%@%")}`);
    expect(headers).not.toHaveProperty("x-webhooksd-signature-256");
  });

  test.each([
    [[400], { kind: "refused" }],
    [[404], { kind: "unavailable", retryAfterMs: 0 }],
    [[500], { kind: "unavailable" }],
    [[429, { "retry-after": "7" }], { kind: "unavailable", retryAfterMs: 7000 }],
    [[503, { "retry-after": "Fri, 01 Jan 2999 00:00:00 GMT" }], { retryAfterMs: 3_600_000 }],
    [
      [307, { location: "/elsewhere" }],
      { kind: "unavailable", message: expect.stringContaining("redirects") },
    ],
  ])("that answers %j", async (answer, expected) => {
    const { hook, send } = await start();
    hook.answer = answer;
    const failure = await send();
    expect(failure).toMatchObject(expected);
    expect(failure.message).not.toContain("hunter2");
    expect(hook.requests).toHaveLength(1);
  });

  test("goes through the proxy, whose password is in no error", async () => {
    const { hook, send } = await start();
    const proxy = await forwardProxy("me:sesame");
    useProxyVariables({ all_proxy: `me:sesame@${proxy.host}` });
    expect(await send()).toBeUndefined();
    expect([proxy.requests, hook.notices.length]).toEqual([[`POST http://${hook.host}/hunter2?a=b`], 1]);
    useProxyVariables({ all_proxy: `me:open-sesame@${proxy.host}` });
    const { message } = await send();
    expect(message).toMatch(/proxy in all_proxy: .*407/);
    expect(message).not.toMatch(/sesame|hunter2/);
  });

  test("has a content for Discord, which fits and mentions nobody", async () => {
    const { hook } = await start();
    const reason = `<@1> @everyone [a](b) \\*x* & ${"😀".repeat(200)}`;
    const notice = compose(Array.from({ length: 12 }, (_, at) => ({ recipe: `r${at}`, reason })));
    await sendWebhook({ url: new Secret(`http://${hook.host}`) }, notice, NEVER);
    const [{ content, allowed_mentions, text }] = hook.notices;
    expect(allowed_mentions).toEqual({ parse: [] });
    expect(content).toContain("\\<@\u200b1> @\u200beveryone [a]\u200b(b) \\\\\\*x\\* & 😀");
    expect(content.length).toBeLessThanOrEqual(2000);
    expect(content).toMatch(/And 9 more changes\.$/);
    expect(text).toMatch(/And 2 more changes\.$/);
  });

  test("that hangs does not keep the server from stopping", async () => {
    const { hook, send } = await start();
    hook.answer = null;
    const stopping = new AbortController();
    const sending = send(stopping.signal);
    await until("the request", () => hook.requests.length);
    stopping.abort();
    expect((await sending).kind).toBe("unavailable");
  });
});

describe("mail", () => {
  const targetAt = (url, password = "hunter2") => ({
    ...{ smtpUrl: new Secret(url), smtpPassword: new Secret(password) },
    ...{ from: "builds@example.org", to: ["one@example.org", "two@example.org"] },
  });
  const refusal = (responseCode) => Object.assign(new Error("No, hunter2"), { responseCode });
  const refusingData = (code) => ({
    onData: (stream, _session, done) => stream.resume().on("end", () => done(refusal(code))),
  });

  async function start(options) {
    const receiver = await mailReceiver("hunter2", options);
    onTestFinished(receiver.close);
    return receiver;
  }

  test("line breaks and markup make no header, no recipient and no end of the message", async () => {
    const { url, mails } = await start();
    const text = `é\r\nBcc: other@example.org\r\n.\r\nQUIT\x00 ${HOSTILE}`;
    await sendMail(targetAt(url), compose([{ recipe: text, reason: text }]), NEVER);
    const [{ subject, text: body, headerLines, messageId }] = mails;
    const shown = `é\\x0d\\x0aBcc: other@example.org\\x0d\\x0a.\\x0d\\x0aQUIT\\x00 ${HOSTILE}`;
    expect(subject).toBe(`[main] ${shown} broke`);
    expect(body).toContain(`x86_64. ${shown}\n`);
    expect(body).not.toMatch(CONTROL_CODE);
    expect(messageId).toBe("<abc@example.org>");
    expect(headerLines.map(({ key }) => key)).not.toContain("bcc");
  });

  test.each([
    ["a wrong password", {}, "hunter2!", "unavailable"],
    ["no recipient", { onRcptTo: (_to, _session, done) => done(refusal(550)) }, "hunter2", "unavailable"],
    ["a full disk", refusingData(452), "hunter2", "unavailable"],
    ["a refused message", refusingData(554), "hunter2", "refused"],
  ])("%s", async (_name, options, password, kind) => {
    const { url } = await start(options);
    const failure = await failureOf(sendMail(targetAt(url, password), compose([{}]), NEVER));
    expect(failure.kind).toBe(kind);
    expect(failure.message).not.toContain("hunter2");
  });

  test("one refused recipient is logged, and the others get theirs", async () => {
    const onRcptTo = ({ address }, _session, done) => done(address.startsWith("one") ? refusal(550) : null);
    const { url, mails } = await start({ onRcptTo });
    const warnings = [];
    await sendMail(targetAt(url), compose([{}]), NEVER, { warn: (line) => warnings.push(line) });
    expect(mails).toMatchObject([{ recipients: ["two@example.org"] }]);
    expect(warnings).toEqual([expect.stringContaining("not for one@example.org")]);
  });

  test("smtps refuses a certificate that it cannot check", async () => {
    const { url, mails } = await start({ secure: true });
    const failure = await failureOf(sendMail(targetAt(url.replace("smtp", "smtps")), compose([{}]), NEVER));
    expect(failure).toMatchObject({ kind: "unavailable", message: expect.stringContaining("certificate") });
    expect(mails).toEqual([]);
  });

  test("a mail server that hangs does not keep the server from stopping", async () => {
    const silent = createServer((socket) => socket.on("error", () => {}).resume());
    await once(silent.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => silent.close());
    const stopping = new AbortController();
    silent.once("connection", () => stopping.abort());
    const target = targetAt(`smtp://127.0.0.1:${silent.address().port}`);
    expect((await failureOf(sendMail(target, compose([{}]), stopping.signal))).message).toContain("stopping");
  });

  test.each([
    ["smtp://robot@mail.example.org", { port: 587, requireTLS: true, ignoreTLS: false }],
    ["smtp://mail.example.org", { port: 25, requireTLS: false, ignoreTLS: false }],
    ["smtps://a%40b:c%2F@mail.example.org", { port: 465, secure: true, auth: { user: "a@b", pass: "c/" } }],
    ["smtp://robot@[::1]:2525", { host: "::1", port: 2525, requireTLS: false, ignoreTLS: true }],
  ])("the settings for %s", (url, expected) => {
    expect(serverOf({ smtpUrl: new Secret(url) })).toMatchObject(expected);
  });
});
