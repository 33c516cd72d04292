import { sha256 } from "../../../src/lib/system/hash.ts";

/**
 * A model recipe is `{version, uses, soname, symbols, isStatic, fails}`: a library that takes every symbol of what it
 * uses. It may also have `hasExtra`, for a split `NAME-extra`; `only`, its one architecture; and `shares`, for a file
 * that every recipe with `shares` installs. Its install test fails with version `dislikes` of anything in its run-time
 * closure; with `mendable`, only if it was built with another version of that. `provides` lists its other names, and
 * `replaces` its former ones. `limit` is `[operator, version]`, a constraint on the first thing that it uses.
 *
 * With a base, it may have `bootstrap`, `buildsWith` and `breaks`: as a member it fails the base's "check", or passes
 * that and fails the "builds". `fails` may be the name of a stage. All that is built in a base links with the member
 * that `isLibc`.
 */
export function wantedRecipe(name, model, arch, stage = "host") {
  if (stage === "base" && model.bootstrap) return wantedRecipe(name, model, arch, "bootstrap");
  const tree = sha256(JSON.stringify([name, model]));
  return {
    ...{ name, file: `${name}/recipe.spec`, tree, key: `${tree} ${arch} ${stage}`, stage },
    forBootstrap: stage === "base" ? wantedRecipe(name, model, arch, "bootstrap") : undefined,
    ...{ version: String(model.version), release: "0", description: "", maintainer: "" },
    ...{
      dependencies: model.uses,
      buildDependencies: model.buildsWith ?? [],
      provides: [...(model.provides ?? []), ...(model.replaces ?? [])],
      replaces: model.replaces,
      sourceUrls: [],
    },
    splits: model.hasExtra ? [{ name: `${name}-extra`, dependencies: [], provides: [] }] : [],
  };
}

/**
 * What a worker would report. `given` has the packages of the build's inputs, each with its `code`: what the package
 * really exports and imports. The archive is that code as JSON, and its hash is also the package's description.
 * `alsoFailing` is as in `retest`.
 */
export function compile({ recipe: name, arch, stage }, model, given, base, alsoFailing = []) {
  const providerOf = (wanted) => given.find((each) => each.name === wanted || each.provides.includes(wanted));
  const libc = model.isLibc ? [] : base.flatMap((each) => (each.code.model.isLibc ? each.recipe : []));
  const used = [...new Set([...model.uses, ...libc].flatMap((wanted) => providerOf(wanted)?.code ?? []))];
  const shared = used.filter((code) => code.soname);
  const code = {
    name,
    model,
    stage,
    soname: model.isStatic ? null : `lib${name}.so.${model.soname}`,
    exports: model.symbols.map((symbol) => `${name}_${symbol}`),
    imports: shared.flatMap((library) => library.exports),
    builtWith: model.mendable ? given.map((each) => `${each.recipe} ${each.version}`) : [],
    embeds: used.filter((library) => !library.soname).map((library) => sha256(JSON.stringify(library))),
  };
  const archive = JSON.stringify(code);
  const hash = sha256(archive);
  const packageOf = (packageName, paths, relations) => ({
    ...{ name: packageName, recipe: name, version: String(model.version), release: "0", arch, slot: "/usr" },
    ...{ description: hash, url: "", license: "", maintainer: "", archiveSha256: hash },
    ...{ dependencies: [], baseDependencies: [], provides: [], conflicts: [], ...relations },
    manifest: paths.map((path) => ({ type: "file", path, mode: 0o644, size: 1, sha256: hash })),
  });
  const others = model.uses.filter((wanted) => wanted.split("-")[0] !== name);
  const limited = model.limit && providerOf(others[0]);
  const packages = [
    packageOf(
      name,
      [`usr/lib/${code.soname ?? `lib${name}.a`}`, ...(model.shares ? ["usr/share/common"] : [])],
      {
        dependencies: [
          ...others.filter(providerOf),
          ...(limited ? [limited.name] : []),
          ...shared.map((library) => `so:${library.soname}`),
        ],
        baseDependencies: others.filter((wanted) => !providerOf(wanted)),
        provides: [
          ...(code.soname ? [`so:${code.soname}`] : []),
          ...(model.provides ?? []),
          ...(model.replaces ?? []),
        ],
        replaces: model.replaces,
        constraints: limited ? [[limited.name, ...model.limit].join(" ")] : undefined,
      },
    ),
    ...(model.hasExtra ? [packageOf(`${name}-extra`, [`usr/share/${name}`], {})] : []),
  ];
  const installFailures = [...installTest(code, closureOf(packages, given)), ...alsoFailing];
  const fails =
    installFailures.length > 0 ||
    (limited && !isWithin(limited.version, model.limit)) ||
    model.fails === true ||
    model.fails === stage ||
    base.some((each) => each.code.model.breaks) ||
    (model.fails === "without a" && used.some((library) => !library.model.symbols.includes("a"))) ||
    // The kind of failure that no symbol gives away.
    (typeof model.fails === "number" && used.some((library) => library.model.version === model.fails));
  const result = {
    state: fails ? "failed" : "passed",
    reason: "Modelled.",
    failure: fails ? { text: "Modelled.", logLine: 1, logOffset: 0, isTest: false } : undefined,
    phases: [],
    tests: { pass: 0, fail: 0, skip: 0, todo: 0 },
    packages: fails ? [] : packages,
    linkage: {
      exports: code.soname ? { [code.soname]: code.exports } : {},
      imports: code.imports,
      hasStaticExecutable: false,
    },
    sourceHashes: {},
    installFailures,
  };
  return { result, code, archive, hash };
}

export function isWithin(version, [operator, limit]) {
  return operator === "<" ? Number(version) < Number(limit) : Number(version) >= Number(limit);
}

/** The packages among `others` that these need to run. */
export function closureOf(packages, others) {
  const found = new Set(packages);
  for (const { dependencies } of found) {
    const providers = others.filter(({ name, provides }) =>
      [name, ...provides].some((item) => dependencies.includes(item)),
    );
    // A retest is by recipe, so a split brings its siblings here.
    for (const { recipe } of providers)
      for (const each of others) if (each.recipe === recipe) found.add(each);
  }
  return [...found].filter((each) => !packages.includes(each));
}

/** The names of the tests that fail when `code` runs with these packages. */
export function installTest({ model, builtWith }, closure) {
  const disliked = closure.filter(
    ({ recipe, version }) =>
      version === String(model.dislikes) && !builtWith.includes(`${recipe} ${version}`),
  );
  return [...new Set(disliked.map(({ recipe }) => `works with ${recipe}`))];
}

/** What a worker would report of a retest. `alsoFailing` are tests that have come to fail whatever they run with. */
export function retest({ recipe }, given, base, alsoFailing = []) {
  const own = given.filter((each) => each.recipe === recipe);
  const isBroken = base.some((each) => each.code.model.breaks === "check");
  const installFailures = isBroken
    ? ["the base's shell runs"]
    : [...installTest(own[0].code, closureOf(own, given)), ...alsoFailing];
  return {
    ...{ state: installFailures.length > 0 ? "failed" : "passed", reason: "Modelled.", installFailures },
    ...{ phases: [], tests: { pass: 0, fail: 0, skip: 0, todo: 0 }, packages: [], sourceHashes: {} },
  };
}
