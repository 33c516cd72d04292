import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { execa } from "execa";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { proxiedFetch } from "../../../src/lib/http/fetch.ts";
import { ProxyError, proxyFor } from "../../../src/lib/http/proxy-variables.ts";
import { forwardProxy, useProxyVariables } from "../../support/proxy.ts";
import { loopbackCertificate, upstream } from "../../support/upstream.ts";

const { signal } = new AbortController();

test.each([
  ["https", { https_proxy: "a:1", HTTPS_PROXY: "b:1", all_proxy: "c:1" }, "http://a:1/"],
  ["https", { HTTPS_PROXY: "https://b", all_proxy: "c:1" }, "https://b/"],
  ["https", { http_proxy: "a:1" }, undefined],
  ["https", { https_proxy: "", HTTPS_PROXY: "b:1", all_proxy: "c:1" }, undefined],
  ["http", { http_proxy: "u:p@a", all_proxy: "c:1" }, "http://u:p@a:1080/"],
  ["http", { http_proxy: "http://a:80/" }, "http://a/"],
  ["http", { HTTP_PROXY: "a:1", https_proxy: "b:1" }, undefined],
  ["http", { all_proxy: "socks5h://c", ALL_PROXY: "d:1" }, "socks5://c:1080"],
  ["http", { ALL_PROXY: "d:1", no_proxy: "", NO_PROXY: "*" }, "http://d:1/"],
  ["http", { ALL_PROXY: "unusable://", NO_PROXY: "*" }, undefined],
])("the proxy for %s with %j is %s", (scheme, environment, url) => {
  expect(proxyFor(new URL(`${scheme}://git.example.org`), environment)?.url.href).toBe(url);
});

test.each([
  ["git.example.org", "other, EXAMPLE.org", true],
  ["example.org.", "other .example.org", true],
  ["badexample.org", "example.org", false],
  ["example.org", "git.example.org,,*", false],
  ["127.0.0.1", "", false],
  ["10.1.2.3", "10.0.0.0/8", true],
  ["10.1.2.3", "2.3,10.1.2.4,10.2.0.0/16,10.1.2.3/99,::/0", false],
  ["[::1]", "0:0::1", true],
  ["[fd00::5]", "fd00::/8", true],
])("whether %s is exempt by no_proxy=%s: %s", (host, no_proxy, isExempt) => {
  expect(proxyFor(new URL(`http://${host}:3000`), { http_proxy: "a:1", no_proxy }) === undefined).toBe(
    isExempt,
  );
});

test("any value gives a proxy, or an error that names the variable and not its value", () => {
  const parts = fc.constantFrom(
    "http://",
    "socks4://",
    "a",
    ":",
    "@",
    "/",
    "%",
    "[",
    "10.0.0.1",
    "::1",
    "8",
    ",",
  );
  const text = fc.array(parts).map((each) => each.join(""));
  const refusal = new ProxyError("http_proxy must be an http, https or socks5 URL");
  fc.assert(
    fc.property(text, text, (http_proxy, no_proxy) => {
      try {
        const choice = proxyFor(new URL("http://10.0.0.1"), { http_proxy, no_proxy });
        expect(choice?.url.hostname).not.toBe("");
      } catch (error) {
        expect(error).toEqual(refusal);
      }
    }),
  );
  for (const http_proxy of ["socks4://a", "http://me:12/34@a"])
    expect(() => proxyFor(new URL("http://b"), { http_proxy })).toThrow(refusal);
});

test("HTTPS goes through a tunnel, and its certificate is still checked", async () => {
  const certificate = loopbackCertificate();
  const site = await upstream({ page: "Hello." }, certificate);
  const proxy = await forwardProxy("me:p@ss");
  useProxyVariables({ https_proxy: `me:p%40ss@${proxy.host}` });
  const get = () => proxiedFetch(new URL(site.url("page")), { signal });
  await expect(get()).rejects.toThrow(/^through the proxy in https_proxy: self.signed certificate/);

  // Only a new process can be made to trust the certificate.
  const script = `const { proxiedFetch } = await import("./dist/src/lib/http/fetch.js");
    console.log(await (await proxiedFetch(new URL(process.argv[1]), {})).text());`;
  const env = { NODE_EXTRA_CA_CERTS: certificate.path };
  const { stdout } = await execa("node", ["--input-type=module", "-e", script, site.url("page")], { env });
  expect(stdout).toBe("Hello.");
  expect(proxy.requests).toEqual(Array(2).fill(`CONNECT ${new URL(site.origin).host}`));

  useProxyVariables({ https_proxy: `me:wrong@${proxy.host}` });
  await expect(get()).rejects.toThrow(/^through the proxy in https_proxy: .*407/);
});

test("a SOCKS proxy is used, and given its password", async () => {
  const site = await upstream({ page: "Hello." });
  let login;
  const proxy = createServer(async (socket) => {
    const answer = async (...bytes) => {
      const [received] = await once(socket, "data");
      socket.write(Buffer.from(bytes));
      return received;
    };
    await answer(5, 2);
    login = String(await answer(1, 0));
    const target = await answer(5, 0, 0, 1, 0, 0, 0, 0, 0, 0);
    pipeline(socket, connect(target.readUInt16BE(target.length - 2), "127.0.0.1"), socket, () => {});
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => proxy.close());
  useProxyVariables({ ALL_PROXY: `socks5h://me:p%40ss@127.0.0.1:${proxy.address().port}` });
  expect(await (await proxiedFetch(new URL(site.url("page")), { signal })).text()).toBe("Hello.");
  expect(login).toBe("\x01\x02me\x04p@ss");
});

test.each(["http", "https"])(
  "an %s request to a silent proxy can be stopped, and leaves no connection",
  async (scheme) => {
    const proxy = createServer();
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => proxy.close());
    const host = `127.0.0.1:${proxy.address().port}`;
    useProxyVariables({ all_proxy: host });
    const stopping = new AbortController();
    const fetching = proxiedFetch(new URL(`${scheme}://${host}`), { signal: stopping.signal });
    const [socket] = await once(proxy, "connection");
    await once(socket, "data");
    stopping.abort();
    await Promise.all([expect(fetching).rejects.toThrow(/abort/), once(socket, "close")]);
  },
);
