import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { HostFault, RecipeFault } from "../../../src/build/fault.ts";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { recipeRepository } from "../../support/git.ts";
import { processesWith } from "../../support/processes.ts";
import { scratch } from "../../support/scratch.ts";
import { loopbackCertificate, tarball, upstream } from "../../support/upstream.ts";
import { fault, LFS_POINTER, prepared } from "./job.ts";

afterEach(() => vi.unstubAllEnvs());

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());

describe("downloads", () => {
  test("a hash is remembered, and a change fails unless the recipe says skip", async () => {
    const site = await upstream({ a: "first" });
    const sources = site.url("a");
    const { hashes } = await prepared({ sources });
    expect(hashes).toEqual({ [sources]: sha256("first") });
    site.files.a = "second";
    await expect(prepared({ sources }, { rememberedHashes: hashes })).rejects.toSatisfy(
      fault(RecipeFault, /its first download had/),
    );
    expect((await prepared({ sources, sha256: "skip" }, { rememberedHashes: hashes })).read("a")).toBe(
      "second",
    );
  });

  test("the cache is shared and verified, and another mirror is asked itself", async () => {
    const site = await upstream({ a: "text", "mirror/a": "text", "other/a": "other" });
    const sourceCache = scratch();
    const get = (name) => prepared({ sources: site.url(name), sha256: sha256("text") }, { sourceCache });
    await Promise.all([get("a"), get("a")]);
    site.requests.length = 0;
    for (const name of ["a", "mirror/a"]) expect((await get(name)).read("a")).toBe("text");
    expect(site.requests).toEqual(["mirror/a"]);
    await expect(get("other/a")).rejects.toSatisfy(fault(RecipeFault, new RegExp(sha256("other"))));
    writeFileSync(join(sourceCache, sha256("text")), "damaged");
    expect((await get("a")).read("a")).toBe("text");
    expect(readFileSync(join(sourceCache, sha256("text")), "utf8")).toBe("text");
  });

  test.each(["%{version}/a", "a"])(
    "a new version at %s with the old sha256 is not built from the old download",
    async (path) => {
      const site = await upstream({ "1/a": "old", "2/a": "new", a: "old" });
      const sourceCache = scratch();
      const get = (version) =>
        prepared({ version, sources: site.url(path), sha256: sha256("old") }, { sourceCache });
      await get(1);
      site.files.a = "new";
      await expect(get(2)).rejects.toSatisfy(fault(RecipeFault, new RegExp(sha256("new"))));
    },
  );

  test("the first release's cache serves only the URL and the version that it downloaded", async () => {
    const site = await upstream();
    const hash = sha256("old");
    const marks = [site.url("a"), "1 a"].map((origin) => [`origins-1/${sha256(`${hash} ${origin}`)}`, ""]);
    const sourceCache = scratch({ [hash]: "old", ...Object.fromEntries(marks) });
    const get = (version, path) =>
      prepared({ version, sources: site.url(path), sha256: hash }, { sourceCache });
    expect((await get(1, "a")).read("a")).toBe("old");
    await expect(get(2, "a")).rejects.toThrow(/404/);
    await expect(get(1, "mirror/a")).rejects.toThrow(/404/);
  });

  test("a passing fault is tried again, a lasting one is the host's, and 404 is the recipe's at once", async () => {
    const site = await upstream({
      cut: (response, { earlier }) =>
        response.writeHead(200, { "content-length": 5, connection: "close" }).end(earlier ? "whole" : "wh"),
      down: (response) => response.writeHead(503).end(),
    });
    expect((await prepared({ sources: site.url("cut") })).read("cut")).toBe("whole");
    await expect(prepared({ sources: site.url("down") })).rejects.toSatisfy(fault(HostFault, /503/));
    await expect(prepared({ sources: site.url("gone") })).rejects.toSatisfy(fault(RecipeFault, /404/));
    expect(site.requests).toEqual(["cut", "cut", "down", "down", "down", "gone"]);
  });

  test("no redirect leads to a file", async () => {
    const location = `file://${scratch({ secret: "s" })}/secret`;
    const site = await upstream({ a: (response) => response.writeHead(302, { location }).end() });
    await expect(prepared({ sources: site.url("a") })).rejects.toSatisfy(fault(RecipeFault, /redirects/));
  });

  test("a redirect with no Location is named", async () => {
    const site = await upstream({ a: (response) => response.writeHead(302).end("Moved.") });
    await expect(prepared({ sources: site.url("a") })).rejects.toSatisfy(
      fault(RecipeFault, /302, a redirect with no Location/),
    );
  });

  test("https needs a trusted certificate", async () => {
    const certificate = loopbackCertificate();
    const sources = (await upstream({ a: "secure" }, certificate)).url("a");
    const logged = [];
    const trustOnSecondTry = (line) => {
      logged.push(line);
      if (line.includes("Trying again")) vi.stubEnv("CURL_CA_BUNDLE", certificate.path);
    };
    expect((await prepared({ sources }, { log: trustOnSecondTry })).read("a")).toBe("secure");
    expect(logged[1]).toMatch(/certificate/);
  });

  test("Content-Encoding changes neither a file nor its hash", async () => {
    const archive = await tarball({ "p/word": "w" });
    const encoded = (bytes) => (response) =>
      response.writeHead(200, { "content-encoding": "gzip" }).end(bytes);
    const site = await upstream({
      "labelled.tar.gz": encoded(archive),
      "twice.tar.gz": encoded(gzipSync(archive)),
      note: encoded(gzipSync("plain")),
    });
    const { hashes, read } = await prepared({ sources: Object.keys(site.files).map(site.url) });
    expect(Object.values(hashes)).toEqual([archive, archive, "plain"].map(sha256));
    expect(read("note")).toBe("plain");
  });

  test("the limit is exact for a body of unannounced length", async () => {
    const unannounced = (bytes) => (response) => response.write("x".repeat(bytes), () => response.end());
    const site = await upstream({ fits: unannounced(1000), over: unannounced(1001) });
    const get = (name) => prepared({ sources: site.url(name) }, { limits: { downloadBytes: 1000 } });
    expect((await get("fits")).read("fits")).toHaveLength(1000);
    await expect(get("over")).rejects.toSatisfy(fault(RecipeFault, /limit of 1000 bytes/));
  });

  test("the path of the file stays text", async () => {
    const site = await upstream({ a: "text" });
    const fetchFolder = join(scratch(), `"\\n' $(x) #1\nurl = b`);
    mkdirSync(fetchFolder);
    await prepared({ sources: site.url("a") }, { fetchFolder });
    expect(readFileSync(join(fetchFolder, "a"), "utf8")).toBe("text");
  });

  test("the limit holds for a body that is announced, endless or compressed", async () => {
    const large = Buffer.alloc(300_000);
    const site = await upstream({
      announced: (response) => response.end(large),
      endless: (response) => response.write(large),
      compressed: (response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(large)),
    });
    for (const name of Object.keys(site.files)) {
      await expect(
        prepared({ sources: site.url(name) }, { limits: { downloadBytes: 65_536 } }),
      ).rejects.toSatisfy(fault(RecipeFault, /limit of 64 KiB/));
    }
  });

  test.each([
    ["a.tar.gz", '\ufeff<?xml version="1.0"?>\n<!-- served by a portal -->\n<html>', /is an HTML page/],
    ["a.tar.gz", "", /is empty/],
    ["a.patch", "", /is empty/],
    ["logo.png", LFS_POINTER, /is a Git LFS pointer/],
  ])("%s with %j is named, and not cached", async (name, content, words) => {
    const site = await upstream({ [name]: content });
    const sourceCache = scratch();
    await expect(prepared({ sources: site.url(name) }, { sourceCache })).rejects.toSatisfy(
      fault(RecipeFault, words),
    );
    expect(filesIn(sourceCache)).toEqual([]);
  });

  test("a proxy is used", async () => {
    const site = await upstream({ a: "direct" });
    const proxy = await upstream({ [site.url("a")]: "by proxy" });
    for (const name of ["no_proxy", "NO_PROXY"]) vi.stubEnv(name, "");
    vi.stubEnv("http_proxy", proxy.origin);
    expect((await prepared({ sources: site.url("a") })).read("a")).toBe("by proxy");
  });

  test("ftp serves, with a rename; a missing file or a refused login is the recipe's fault", async () => {
    const listening = async (serve) => {
      const server = createServer((socket) => serve(socket.on("error", () => {})));
      await once(server.listen(0, "127.0.0.1"), "listening");
      onTestFinished(() => void server.close());
      return server.address().port;
    };
    const dataPort = await listening((socket) => socket.end("by ftp"));
    const answers = {
      USER: "230 in",
      PWD: '257 "/"',
      EPSV: `229 (|||${dataPort}|)`,
      SIZE: "213 6",
      RETR: "150 here\r\n226 done",
    };
    const port = await listening((socket) => {
      socket.on("data", (line) => socket.write(`${answers[String(line).split(/\s/)[0]] ?? "200 ok"}\r\n`));
      socket.write("220 ready\r\n");
    });
    expect((await prepared({ sources: `ftp://127.0.0.1:${port}/a -> b` })).read("b")).toBe("by ftp");
    const sources = `ftp://127.0.0.1:${port}/a`;
    Object.assign(answers, { SIZE: "550 no", RETR: "550 no" });
    await expect(prepared({ sources })).rejects.toSatisfy(fault(RecipeFault, /no such file/));
    Object.assign(answers, { USER: "331 go on", PASS: "530 no" });
    await expect(prepared({ sources })).rejects.toSatisfy(fault(RecipeFault, /refuses the login/));
  });
});

describe("git", () => {
  async function taggedSite(certificate) {
    const repository = recipeRepository(scratch());
    const commit = repository.commit({ ".gitattributes": "tests export-ignore\n", "tests/one": "kept" });
    repository.git("tag", "-am", "First", "v1");
    repository.commit({ "tests/one": "later" });
    repository.git("update-server-info");
    const folder = join(repository.folder, ".git");
    const files = filesIn(folder).map((name) => [`p.git/${name}`, readFileSync(join(folder, name))]);
    return { ...(await upstream(Object.fromEntries(files), certificate)), commit };
  }

  test("a tag has all its files, and one hash under any name and by its commit's short name", async () => {
    const { url, commit } = await taggedSite();
    const first = await prepared({ sources: `git+${url("p.git")}#v1` });
    const renamed = await prepared({ sources: `git+${url("p.git")}#${commit.slice(0, 10)} -> other` });
    expect(renamed).toMatchObject({ sourceDateEpoch: first.sourceDateEpoch, sourceFolder: "other" });
    expect(Object.values(renamed.hashes)).toEqual(Object.values(first.hashes));
    expect(first.read("p/tests/one")).toBe("kept");
  });

  test("a password goes over https with the host's certificates, and is in no command line", async () => {
    const [certificate, password] = [loopbackCertificate(), randomUUID()];
    vi.stubEnv("GIT_SSL_CAINFO", certificate.path);
    const site = await taggedSite(certificate);
    const refs = site.files["p.git/info/refs"];
    const commandLines = [];
    site.files["p.git/info/refs"] = (response, { request }) => {
      commandLines.push(...processesWith(site.origin.replace("https://", "")).map(({ command }) => command));
      if (request.headers.authorization === `Basic ${btoa(`me:${password}`)}`) response.end(refs);
      else response.writeHead(401, { "www-authenticate": "Basic" }).end();
    };
    const sources = `git+${site.url("p.git")}#v1`;
    const fetched = await prepared({ sources: sources.replace("//", `//me:${password}@`) });
    expect(fetched.read("p/tests/one")).toBe("kept");
    expect(fetched.described).toEqual([
      { file: "p", url: sources, sha256: Object.values(fetched.hashes)[0] },
    ]);
    expect(commandLines.join()).toContain("git fetch");
    for (const secret of [password, btoa(`me:${password}`)])
      expect(commandLines.join()).not.toContain(secret);
    await expect(prepared({ sources })).rejects.toSatisfy(fault(RecipeFault, /check the URL/));
  });

  test("a passing fault is tried again, and a missing tag is the recipe's", async () => {
    const site = await taggedSite();
    const refs = site.files["p.git/info/refs"];
    site.files["p.git/info/refs"] = (response, { earlier }) =>
      response.writeHead(earlier < 2 ? 503 : 200).end(refs);
    expect((await prepared({ sources: `git+${site.url("p.git")}#v1` })).sourceFolder).toBe("p");
    await expect(prepared({ sources: `git+${site.url("p.git")}#v2` })).rejects.toSatisfy(
      fault(RecipeFault, /check the URL and the tag/),
    );
  });

  test("a link that an archive put in the checkout's place is not followed", async () => {
    const outside = scratch();
    const beside = { "a.tgz": await tarball({ p: { type: "symlink", linkname: outside } }) };
    const sources = `a.tgz, git+${(await taggedSite()).url("p.git")}#v1`;
    await expect(prepared({ sources }, { beside })).rejects.toSatisfy(fault(RecipeFault, /rename/));
    expect(readdirSync(outside)).toEqual([]);
  });
});
