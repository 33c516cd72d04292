import fc from "fast-check";
import { expect, test } from "vitest";
import { namesIn } from "../../../src/upstream/watch/links.ts";
import { namePatternOf, versionsIn, withoutCompression } from "../../../src/upstream/watch/name-pattern.ts";
import { planWatch } from "../../../src/upstream/watch/plan.ts";
import { recipeOf } from "./recipe.ts";

const TARBALL = "https://files.invalid/foo-%{version}.tar.gz";
const BLOCK = "@watch\n\t# see https://docs.invalid\n\tcurl https://me:word@API.invalid:8443/tags";

test.each([
  ["", false, { kind: "none", reason: expect.stringContaining("no @watch") }],
  ["", true, { kind: "listing", host: "files.invalid" }],
  ["watch: auto", false, { kind: "listing" }],
  ["watch: off", true, { kind: "none" }],
  ["@watch", true, { kind: "none" }],
  [`watch: off\n${BLOCK}`, true, { kind: "none" }],
  [`watch: auto\n${BLOCK}`, true, { kind: "block", host: "api.invalid" }],
  ["@watch\n\t./versions", false, { kind: "block", host: "files.invalid" }],
])("with %j and auto %s", (more, auto, plan) => {
  expect(planWatch(recipeOf("1.2.3", TARBALL, more), auto)).toMatchObject(plan);
});

test("a watch key that is neither auto nor off is refused", () => {
  expect(() => recipeOf("1", TARBALL, "watch: yes")).toThrow("watch must be one of auto, off");
});

test.each([
  ["git+https://h.invalid/o/r.git#v1.2.3", "/o/r.git", ["v"]],
  ["git+https://h.invalid/o/r#refs/tags/cli/v1.2.3-final", "/o/r", ["cli/v"], "-final"],
  ["git+https://h.invalid/o/r#0123abc", "/o/r", ["", "v", "foo-", "foo-v"]],
  ["https://h.invalid/o/r/archive/v1.2.3.tar.gz", "/o/r", ["v"]],
  ["https://h.invalid/o/r/archive/0123abc.tar.gz", "/o/r", ["", "v", "foo-", "foo-v"]],
  ["https://h.invalid/o/r/archive/refs/tags/1.2.3.zip", "/o/r", [""]],
  ["https://h.invalid/o/r/archive/refs/tags/s3/r-1.2.3.zip", "/o/r", ["s3/r-"]],
  ["https://h.invalid/o/r/archive/refs/tags/v1.2.3/r-1.2.3.tar.gz", "/o/r", ["v"]],
  ["https://h.invalid/o/r/archive/v1.2.3/r-1.2.3.tar.gz", "/o/r", ["v"]],
  ["https://h.invalid/o/r/archive/cli/v1.2.3.tar.gz", "/o/r", ["cli/v"]],
  ["https://h.invalid/o/r/releases/download/R_1_2_3/r-1.2.3.tar.xz", "/o/r", ["R_"]],
  ["https://h.invalid/o/r/releases/download/cli%2Fv1.2.3/r.tar.xz", "/o/r", ["cli/v"]],
  ["https://h.invalid/o/r/tar.gz/refs/tags/v1.2.3", "/o/r", ["v"]],
  ["https://h.invalid/api/v3/repos/o/r/tarball/v1.2.3", "/o/r", ["v"]],
  ["https://h.invalid/api/v1/repos/o/r/archive/v1.2.3.tar.gz", "/o/r", ["v"]],
  ["https://h.invalid/g/sub/r/-/archive/v1.2.3/r-v1.2.3.tar.bz2", "/g/sub/r", ["v"]],
  ["https://h.invalid/g/r/-/releases/1.2.3/downloads/r-1.2.3.tar.xz", "/g/r", [""]],
  ["https://h.invalid/~me/r/archive/1.2.3.tar.gz", "/~me/r", [""]],
  ["https://h.invalid/~me/r/refs/download/v1.2.3/r-1.2.3.tar.gz", "/~me/r", ["v"]],
  ["https://h.invalid/cgit/r.git/snapshot/r-1.2.3.tar.xz", "/cgit/r.git", ["r-", "", "v"]],
])("%s is watched by its tags", (url, path, prefixes, suffix = "") => {
  const plan = planWatch(recipeOf("1.2.3", `fix.patch, ${url}`), true);
  expect(plan).toMatchObject({ kind: "git-tags", host: "h.invalid", namePattern: { prefixes, suffix } });
  expect(plan.remotes[0].reveal()).toBe(`https://h.invalid${path}`);
});

test.each([
  ["https://h.invalid/pub/foo-1.2.3.tar.gz?mirror=1", "/pub/", []],
  ["https://h.invalid/pcre1/1.2/src/foo-1.2.3.tar.gz", "/pcre1/", ["1.2", undefined]],
  ["https://h.invalid/v1.x/foo-1.2.3.tar.gz", "/", ["1"]],
  ["https://h.invalid/dl/v1.2.3/source.tar.gz", "/dl/", ["1.2.3"]],
  ["https://h.invalid/files/foo-1.2.3.tar.gz/download", "/files/", []],
])("%s is watched by a listing", (url, root, versions) => {
  const plan = planWatch(recipeOf("1.2.3", url), true);
  expect([plan.kind, plan.root.reveal()]).toEqual(["listing", `https://h.invalid${root}`]);
  expect(plan.folders.map(({ versioned }) => versioned?.version)).toEqual(versions);
});

test.each(["main.c", "https://h.invalid/latest.tar.gz", "https://h.invalid/foo-11.2.3.tar.gz"])(
  "no check can be derived from %s",
  (url) => {
    expect(planWatch(recipeOf("1.2.3", url), true)).toEqual({
      kind: "none",
      reason: expect.stringContaining("add a @watch"),
    });
  },
);

test.each([
  ["foo-1.0.tar.gz", "1.0", "foo-1.1.tar.xz foo-2.0-rc1.tgz foo-2.tar.gz", "1.1 2.0-rc1 2"],
  ["foo-1.0.tar.gz", "1.0", "libfoo-2.0.tar.gz foo-docs-3.tar.gz foo-3d-1.0.tar.gz foo-3d.tar.gz", ""],
  ["foo-1.0.tar.gz", "1.0", "foo-4.0.tar.gz.sig foo-4.0-docs.tar.gz foo-4.0-x86.tar.gz foo-4.0.zip", ""],
  ["bzip2-2.tar.bz2", "2", "bzip2-3.tar.bz2 bzip3-2.tar.bz2", "3"],
  ["foo-1.0.7z", "1.0", "foo-1.1.7z", "1.1"],
  ["ssh-9.8p1.tar.gz", "9.8p1", "ssh-9.9p2.tar.gz ssh-10.0.tar.gz", "9.9p2 10.0"],
  ["tzdata2024a.tar.gz", "2024a", "tzdata2025b.tar.gz tzcode2026a.tar.gz", "2025b"],
  ["ev-2.1-stable.tar.gz", "2.1-stable", "ev-2.2-stable.tar.gz", "2.2-stable"],
  ["im-7.1-9.tar.gz", "7.1-9", "im-7.1-10.tar.gz", "7.1-10"],
  ["icu-74_2-src.tgz", "74.2", "icu-75_1-src.tgz icu-76_1-data.tgz", "75.1"],
  ["release-74-2", "74.2", "release-75-1 cldr-76-1", "75.1"],
])("beside %s at %s, '%s' has the versions '%s'", (own, version, names, versions) => {
  const namePattern = namePatternOf(withoutCompression(own), version);
  expect(versionsIn(names.split(" ").map(withoutCompression), namePattern, version).join(" ")).toBe(versions);
});

test("a name's pattern finds any other version in the same place", () => {
  const version = fc.array(fc.nat(300), { minLength: 2, maxLength: 4 }).map((parts) => parts.join("."));
  const around = [fc.constantFrom("", "v", "lz4-", "gtk+-", "tcl"), fc.constantFrom("", ".tar", "-src.zip")];
  fc.assert(
    fc.property(version, version, ...around, fc.constantFrom(".", "_"), (own, other, before, after, dot) => {
      const name = (each) => before + each.replaceAll(".", dot) + after;
      expect(versionsIn([name(other)], namePatternOf(name(own), own), own)).toEqual([other]);
    }),
  );
});

test.each([
  [
    `<A HREF="a/">a/</A> 1.2M <a href='/x/b%2B%2B?c'>b..</a> <a href=c&#43;#top> <!-- href="d" -->`,
    "a b++ c+",
  ],
  ['<a href="https://h.invalid/files/a.tgz/download">', "a.tgz"],
  ["a.tgz\r\npub/b.tgz\r\n", "a.tgz b.tgz"],
  ['[{"name":"a.tgz"}]', "[{ name : a.tgz }]"],
  ['<link href="s.css"><p data-files="[&quot;/q/a.tgz&quot;,&#34;9.9&#34;]">b.tgz is to come', "s.css a.tgz"],
  [String.raw`<a href="up"><script>f("\/q\/a.tgz", '\u002Fb\x2D1.zip')</script>`, "up a.tgz b-1.zip"],
  ['<a href="up">&lt;a href=&amp;quot;1.3&#x2F;&amp;quot;&gt;', "up 1.3"],
  [
    '<a href="get?id=1&amp;file=a.tgz"><a href="go?to=https%3A%2F%2Fh.invalid%2Fb.tgz">',
    "get go a.tgz b.tgz",
  ],
  ['<atom:link href="rss"/><link>https://h.invalid/a.tgz/download</link>', "rss a.tgz"],
])("the page %j names '%s'", (page, names) => {
  expect(namesIn(page).join(" ")).toBe(names);
});
