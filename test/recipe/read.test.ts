import { describe, expect, test } from "vitest";
import { parseRecipe, readRecipe, resolveRecipe } from "../../src/recipe/read.ts";

const context = { slot: "/usr/baguette", arch: "armv7", jobs: 3 };
const HEAD = "name: tide\nversion: 1.20\n";
const BASE = `${HEAD}sources: tide.tar.gz\n`;
const HASH = "ab".repeat(32);
const read = (text, more = {}) => readRecipe(Buffer.from(text), "r.spec", { ...context, ...more });

test("three lines are a recipe", () => {
  expect(JSON.parse(JSON.stringify(read(BASE)))).toEqual({
    name: "tide",
    bootstrap: false,
    version: "1.20",
    release: "0",
    description: "",
    url: "",
    license: "",
    maintainer: "",
    dependencies: [],
    conflicts: [],
    provides: [],
    sources: [{ kind: "local", url: "tide.tar.gz", file: "tide.tar.gz" }],
    buildDependencies: [],
    checkDependencies: [],
    testDependencies: [],
    options: {},
    blocks: {},
    prefix: "/usr/baguette",
    strip: true,
    check: true,
    checkRetries: 0,
    expectedFailures: [],
    waivedChecks: [],
    splits: [],
    watchFilters: { ignore: [], prereleases: false },
  });
});

test.each([
  ["summary: Ebb, and flow\npackager: Desk", { description: "Ebb, and flow", maintainer: "Desk" }],
  ["summary: short\ndescription: long, not %{summary}", { description: "long, not short" }],
  ["license:\n- MIT\n- ISC", { license: "MIT, ISC" }],
  ["dependencies: a,b , 'c', a,", { dependencies: ["a", "b", "c"] }],
  ['dependencies: "a, b"', { dependencies: ["a", "b"] }],
  ["dependencies:\n- a, b\n- so:libc.so.6", { dependencies: ["a", "b", "so:libc.so.6"] }],
  ["common:\n- a\n- b\nbuild-dependencies: %{common}, c", { buildDependencies: ["a", "b", "c"] }],
  ["check-dependencies: a\ntest-dependencies: b", { checkDependencies: ["a"], testDependencies: [] }],
  [
    "check-dependencies: a\ntest-dependencies: b\n@check\n@test\n\tb",
    { checkDependencies: [], testDependencies: ["b"] },
  ],
  ["timeout: 1h 30m\nstrip: False\ncheck: no", { timeoutMs: 5_400_000, strip: false, check: false }],
  [
    "architectures: armv7\nwaive: setuid, rpath",
    { architectures: ["armv7"], waivedChecks: ["setuid", "rpath"] },
  ],
  ["prefix: /", { prefix: "/" }],
  ["prefix: /opt//tide/\ndirname: ./src/lib/", { prefix: "/opt/tide", dirname: "src/lib" }],
  ["prefix: %{prefix}/tide\nurl: %{prefix}", { prefix: "/usr/baguette/tide", url: "/usr/baguette/tide" }],
  ["url: %{A}\na: %{b}-%{release}\nb: %{arch} %{jobs} %{pkg}", { url: "armv7 3 /pkg-0" }],
  ["a: %%{name}\nurl: %{a} 100% $&", { url: "%{name} 100% $&" }],
  ["constructor: a\n__proto__: b\nurl: %{constructor}%{__proto__}", { url: "ab" }],
  [
    "watch-prefix: t/v\nwatch-include: ^1\\.\\d{1,2}\nwatch-exclude: 99\nwatch-ignore: 2, 3\nwatch-prereleases: true",
    {
      watchFilters: {
        prefix: "t/v",
        include: "^1\\.\\d{1,2}",
        exclude: "99",
        ignore: ["2", "3"],
        prereleases: true,
      },
    },
  ],
])("reads %j", (more, expected) => {
  expect(read(BASE + more)).toMatchObject(expected);
});

test.each([
  [
    "\n- Make  Install : -s # c\n- make:\n- CC: 'cc -m32'\n- MAKE: gmake",
    { "make install": "-s", make: "", CC: "cc -m32", MAKE: "gmake" },
  ],
  [
    " configure: --with=c,c++ --at=%{prefix}, make: -s",
    { configure: "--with=c,c++ --at=/usr/baguette", make: "-s" },
  ],
  [' "configure: -a", "make: -b"', { configure: "-a", make: "-b" }],
  ["", {}],
])("options:%j", (more, options) => {
  expect(read(`${BASE}options:${more}`).options).toEqual(options);
});

test("blocks keep what is no key, and have no inherited names", () => {
  const { blocks } = read(
    `${BASE}flags:\n- -a\n- -b\n@Build\n\tcc %{flags} -w '%{code}' %%{name} %{\n@install`,
  );
  expect(blocks).toEqual({ build: "cc -a -b -w '%{code}' %{name} %{", install: "" });
  expect(blocks.constructor).toBeUndefined();
});

test.each([
  ["https://h.test/a/b%2B1.tgz?x=/y#z", "download", "https://h.test/a/b%2B1.tgz?x=/y#z", "b+1.tgz"],
  ["ftp://h.test/?get -> %{name}.tar", "download", "ftp://h.test/?get", "tide.tar"],
  ['"http://h.test/a,b.zip"', "download", "http://h.test/a,b.zip", "a,b.zip"],
  ["git+https://h.test/t.git#v%{version}", "git", "git+https://h.test/t.git#v1.20", "t"],
  ["git+git://h.test/t/#rel/1 -> u", "git", "git+git://h.test/t/#rel/1", "u"],
  ["patches/fix it.patch", "local", "patches/fix it.patch", "fix it.patch"],
])("the source %s", (written, kind, url, file) => {
  const { sources } = read(`${HEAD}source: ${written}`);
  expect(sources.map((source) => ({ ...source, url: source.url.reveal() }))).toEqual([{ kind, url, file }]);
});

test("checksums go with their sources", () => {
  const { sources } = read(`${HEAD}sources: a, b, c\nsha256: skip, ${HASH.toUpperCase()}, skip`);
  expect(sources.map((source) => source.sha256)).toEqual(["skip", HASH, "skip"]);
});

test("a split inherits, except what would make it clash with its recipe", () => {
  const { splits } = read(
    `${BASE}summary: Tides\ndependencies: a\nprovides: p\nconflicts: c
%split %{name}-data
\tdescription: %{description} (data)
\tfiles: %{prefix}/share/, etc/tide
\tfile-patterns: \\.d{1,3}$, x
%split tide-gui
\tversion: 2
\tdependencies: %{name}`,
  );
  expect(splits).toMatchObject([
    {
      name: "tide-data",
      version: "1.20",
      description: "Tides (data)",
      dependencies: ["a"],
      provides: [],
      conflicts: [],
      files: ["/usr/baguette/share", "/usr/baguette/etc/tide"],
      filePatterns: ["\\.d{1,3}$", "x"],
    },
    { name: "tide-gui", version: "2", description: "Tides", dependencies: ["tide"] },
  ]);
});

test("%OS overrides keys, and those that refer to them, for its system only", () => {
  const text = `${HEAD}sources: t-%{version}\ndependencies: a\n%OS Alpine\n\tversion: 2\n\tdependencies: %{dependencies}, b`;
  const parsed = parseRecipe(Buffer.from(text), "r.spec");
  const on = (os) => resolveRecipe(parsed, { ...context, os });
  expect(on("alpine")).toMatchObject({ sources: [{ file: "t-2" }], dependencies: ["a", "b"] });
  expect(on("debian")).toMatchObject({ sources: [{ file: "t-1.20" }], dependencies: ["a"] });
});

describe("refuses", () => {
  test.each([
    ["", /^r.spec:1:1: the recipe has no name/],
    ["name: t\nverison: 1", /^r.spec:2:1: the recipe has no version: is verison a typo/],
    ["name: a/b", /^r.spec:1:7: name must be letters/],
    ["name: t\nversion: 1;id", /^r.spec:2:10: version must be/],
    ["name:\n- a\n- b", /^r.spec:3:3: name takes one value/],
    [`${HEAD}sources:`, /^r.spec:3:1: sources is empty/],
    [`${HEAD}sources: a, p/a`, /^r.spec:3:13: two sources are saved as "a"/],
  ])("%j", (text, message) => {
    expect(() => read(text)).toThrow(message);
  });

  test.each([
    "file:///etc/hostname",
    "http:/h.test/a",
    "http://h.test/a b",
    "http://h.test/",
    "http://h.test/..%2Fa",
    "http://h.test/a -> ../a",
    "http://h.test/a -> ..",
    "http://h.test/a -> -o",
    "http://h.test/a ->",
    "/etc/hostname",
    "a/../../b",
    ". -> all",
    "git+https://h.test/a",
    "git+https://h.test/a#--upload-pack",
    "git+https://h.test/a#a..b",
    "git+git://-o/a#v1",
    "git+-o#v1",
    "git+file:///srv/a#v1",
    "git+ext::sh#v1",
  ])("the source %s", (source) => {
    expect(() => read(`${HEAD}sources: ${source}`)).toThrow(/^r.spec:3:10: a source/);
  });

  test.each([
    ["source: b", /4:1: sources \(or source\) is given twice/],
    ["release: 1.1", /4:10: release must be a whole number, not "1.1"/],
    ["dependencies: a, b => 2", /4:18: each item of dependencies must be/],
    ["dirname: ../up", /4:10: dirname must be a relative path/],
    ["dirname: /abs", /dirname must be/],
    ["prefix: usr", /prefix must be an absolute path/],
    ["prefix: /usr/../etc", /prefix must be/],
    ["prefix: /a b", /prefix must be/],
    ["prefix: /pkg/a", /prefix must be/],
    ["sha256: abc", /4:9: .*64 hexadecimal digits/],
    ["sha256: skip, skip", /4:1: sha256 has 2 items for 1 source/],
    ["timeout: 30", /timeout must be a duration/],
    ["timeout: 25d", /at most 24d/],
    ["strip: maybe", /strip must be true or false/],
    ["watch-include: (", /must be a regular expression/],
    ["watch-exclude: [[:alpha:]]", /no \[:classes:\]/],
    ["options:\n- -O2", /5:3: .*"key: value"/],
    ["options:\n- make-install: a", /did you mean make install\?/],
    ["options:\n- make: a\n- Make: b", /6:3: make is given twice/],
    ["%spilt a", /4:1: unknown section %spilt: did you mean split\?/],
    ["%split", /a name must follow %split/],
    ["%split ../a", /4:8: a split's name must be/],
    ["%split tide", /the recipe's own name/],
    ["%split a\n%split a", /5:1: %split a is given twice/],
    ["%split a\n\tfiles: ../x", /5:9: .*no \.\. part/],
    ["%split a\n\tfile-patterns: *", /regular expression/],
    ["%OS a\n%os A", /5:1: .*given twice/],
    ["unread: a %{nmae}", /4:11: unknown variable %\{nmae\}: did you mean name\?/],
    ["url: %{toString}", /unknown variable/],
    ["url: %{name", /4:6: this %\{ has no closing \}/],
    ["a: %{b}\nb: %{a}", /4:1: .*cycle, a -> b -> a/],
    ["a: %{a}", /cycle, a -> a/],
  ])("%j", (more, message) => {
    expect(() => read(BASE + more)).toThrow(message);
  });

  const keys = (length, line) => Array.from({ length }, (_, n) => `${line(n)}\n`).join("");
  const big = `big: ${"x".repeat(600_000)}\n`;
  test.each([
    ["doubling", `k0: ab\n${keys(60, (n) => `k${n + 1}: %{k${n}}%{k${n}}`)}`, /past the limit \(1 MiB/],
    ["a long block", `${big}@build\n\t%{big}\n\t%{big}`, /7:2: expansion/],
    ["a long list", `${big}list:\n- %{big}\n- %{big}`, /expansion/],
    ["many long values", big + keys(40, (n) => `%split s${n}\n\turl: %{big}`), /16 MiB for a file/],
    ["a deep chain", `${keys(5000, (n) => `k${n}: %{k${n + 1}}`)}k5000: x`, /limit of 500 levels/],
  ])("expansion by %s", (_, more, message) => {
    expect(() => read(BASE + more)).toThrow(message);
  });
});
