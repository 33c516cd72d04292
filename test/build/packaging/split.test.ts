import { describe, expect, test } from "vitest";
import { RecipeFault } from "../../../src/build/fault.ts";
import { splitPackages } from "../../../src/build/packaging/index.ts";
import { KNOWN_TRIPLETS } from "../../../src/sandbox/architectures.ts";
import { DEFAULT_LIMITS } from "../../../src/sandbox/settings.ts";
import { dependency, failuresOf, packagesOf, SLOT, split, staged } from "./staged.ts";

const LIBC = "so:libc.so.6";
const LIBRARY = `
  library lib/libdemo.so.1.2 libdemo.so.1
  link libdemo.so.1.2 lib/libdemo.so.1
  link libdemo.so.1 lib/libdemo.so
  put include/demo.h`;
const filesOf = (packages) =>
  Object.fromEntries(Object.values(packages).map(({ name, files }) => [name, files]));

describe("automatic splits", () => {
  test.each(Object.keys(KNOWN_TRIPLETS))(
    "divide an ordinary project, which passes every check, on %s",
    async (arch) => {
      const job = await staged(
        `${LIBRARY}
       program bin/demo -Llib -ldemo -lm -Wl,-rpath,$PREFIX/lib
       library lib/demo/plugin.so ""
       put lib/libdemo.a lib/libdemo.la lib/demo/plugin.la lib/pkgconfig/demo.pc lib/cmake/demo/demoConfig.cmake
       put share/man/man1/demo.1 share/doc/demo/README share/info/demo.info share/info/dir share/demo/data etc/demo.conf
       link demo.1 share/man/man1/other.1`,
        { arch, recipe: { provides: ["greeter"], conflicts: ["rival"] } },
      );
      const packages = await packagesOf(job);
      expect(filesOf(packages)).toEqual({
        demo: ["bin/demo", "etc/demo.conf", "lib/demo/plugin.la", "lib/demo/plugin.so", "share/demo/data"],
        "demo-dev": [
          "include/demo.h",
          "lib/cmake/demo/demoConfig.cmake",
          "lib/libdemo.a",
          "lib/libdemo.la",
          "lib/libdemo.so",
          "lib/pkgconfig/demo.pc",
        ],
        "demo-doc": ["share/doc/demo/README", "share/info/demo.info"],
        "demo-lib": ["lib/libdemo.so.1", "lib/libdemo.so.1.2"],
        "demo-man": ["share/man/man1/demo.1", "share/man/man1/other.1"],
      });
      expect(packages).toMatchObject({
        demo: {
          arch,
          slot: SLOT,
          dependencies: ["demo-lib", "so:libdemo.so.1"],
          baseDependencies: expect.arrayContaining([LIBC, "so:libm.so.6"]),
          provides: ["greeter"],
          conflicts: ["rival"],
        },
        "demo-dev": { recipe: "demo", dependencies: ["demo-lib"], provides: [], conflicts: [] },
        "demo-lib": {
          dependencies: [],
          provides: ["so:libdemo.so.1"],
          conflicts: ["so:libdemo.so.1"],
          description: "A demo (shared libraries)",
        },
        "demo-man": { dependencies: [], baseDependencies: [] },
      });
      expect(job.logged).toContain(`Left out ${SLOT}/share/info/dir`);
      expect(await failuresOf(job)).toEqual({});
    },
  );

  test("are made only for files, and the main package keeps empty folders", async () => {
    const { packages } = await splitPackages(await staged("put bin/tool; mkdir -p share/man/man1"));
    expect(packages.map(({ summary }) => summary.name)).toEqual(["demo"]);
    expect(packages[0].entries.map(({ path }) => path)).toContain(`${SLOT}/share/man/man1`);
  });

  test("leave a pure library an empty main package that brings it", async () => {
    const { demo } = await packagesOf(await staged(LIBRARY));
    expect(demo).toMatchObject({ files: [], dependencies: ["demo-lib"] });
  });

  test("keep with the library every name that programs load", async () => {
    const packages = await packagesOf(
      await staged(`
        library lib/libplain.so ""
        library lib64/libflat.so.3 libflat.so; link libflat.so.3 lib64/libflat.so
        library lib/x86_64-linux-gnu/libdated-2.0.so libdated-2.0.so
        link libdated-2.0.so lib/x86_64-linux-gnu/libdated.so
        put lib/libscript.so`),
    );
    expect(packages["demo-lib"].provides).toEqual(["so:libdated-2.0.so", "so:libflat.so", "so:libplain.so"]);
    expect(packages["demo-lib"].files).toEqual(
      expect.arrayContaining(["lib64/libflat.so", "lib/libflat.so", "lib/libdated-2.0.so"]),
    );
    expect(packages["demo-dev"].files).toEqual(["lib/libscript.so", "lib/x86_64-linux-gnu/libdated.so"]);
  });

  test("add the soname link that was left to ldconfig", async () => {
    const packages = await packagesOf(await staged("library lib/libdemo.so.1.2 libdemo.so.1"));
    expect(packages["demo-lib"]).toMatchObject({
      files: ["lib/libdemo.so.1", "lib/libdemo.so.1.2"],
      provides: ["so:libdemo.so.1"],
    });
  });

  test("move a private library to the public one that needs it, without providing it", async () => {
    const packages = await packagesOf(
      await staged(`
        library lib/demo/libinner.so.0 libinner.so.0
        library lib/libdemo.so.1 libdemo.so.1 lib/demo/libinner.so.0 -Wl,-rpath,'$ORIGIN/demo'`),
    );
    expect(packages["demo-lib"]).toMatchObject({
      files: ["lib/demo/libinner.so.0", "lib/libdemo.so.1"],
      provides: ["so:libdemo.so.1"],
      dependencies: [],
      baseDependencies: [LIBC],
    });
  });

  test.each(["/", "/usr/"])("work in the slot %s", async (prefix) => {
    const job = await staged("cd $PKG; put usr/include/a.h usr/share/man/a.1 etc/a", { recipe: { prefix } });
    expect(filesOf(await packagesOf(job))).toEqual({
      demo: ["/etc/a"],
      "demo-dev": ["/usr/include/a.h"],
      "demo-man": ["/usr/share/man/a.1"],
    });
    expect(await failuresOf(job)).toEqual({});
  });
});

describe("%split", () => {
  test("takes files, folders and patterns before the automatic splits, the first one first", async () => {
    const splits = [
      split("extras", {
        files: [`${SLOT}//share/extra/`, `${SLOT}/typo`],
        version: "2",
        dependencies: ["demo"],
      }),
      split("pages", { filePatterns: ["\\.5$"] }),
      split("everything", { dependencies: ["extras", "pages", "everything"] }),
    ];
    const job = await staged("put share/extra/a.5 share/extras share/man/a.1 share/man/a.5", {
      recipe: { splits },
    });
    const packages = await packagesOf(job);
    expect(filesOf(packages)).toEqual({
      demo: ["share/extras"],
      "demo-man": ["share/man/a.1"],
      everything: [],
      extras: ["share/extra/a.5"],
      pages: ["share/man/a.5"],
    });
    expect(packages.extras).toMatchObject({ version: "2", recipe: "demo", dependencies: ["demo"] });
    expect(packages.everything.dependencies).toEqual(["extras", "pages"]);
    expect(job.logged).toContain(`%split extras: nothing matches ${SLOT}/typo`);
  });

  test("adds to the automatic split of its name", async () => {
    const dependencies = ["perl"];
    const splits = [split("demo-doc", { files: [`${SLOT}/examples`], license: "FDL", dependencies })];
    const job = await staged("put examples/a share/doc/b", { recipe: { splits, dependencies } });
    expect((await packagesOf(job))["demo-doc"]).toMatchObject({
      files: ["examples/a", "share/doc/b"],
      license: "FDL",
      baseDependencies: [],
    });
  });

  test.each([
    ["(", "is not a regular expression"],
    ["^(.*)*(.*)*!$", "takes too long"],
  ])("fails on the pattern %s", async (pattern, cause) => {
    const splits = [split("odd", { filePatterns: [pattern] })];
    const job = await staged("put share/a-name-that-is-long-enough-to-backtrack-on", { recipe: { splits } });
    await expect(splitPackages(job)).rejects.toThrow(`of %split odd ${cause}`);
  });
});

describe("dependencies", () => {
  const ZIP = "library lib/libzip.so.4 libzip.so.4; link libzip.so.4 lib/libzip.so; put include/zip.h";
  const LINK_ZIP = "library $BUILD/libzip.so libzip.so.4";

  test("are told from those of the base system by name, provides and soname", async () => {
    const available = await dependency("zip", ZIP, { provides: ["packer"] });
    const job = await staged(
      `${LINK_ZIP}; library lib/libdemo.so.1 libdemo.so.1 -L$BUILD -lzip; put include/a.h share/doc/a`,
      {
        available,
        recipe: { dependencies: ["packer", "gettext"] },
      },
    );
    expect(await packagesOf(job)).toMatchObject({
      demo: { dependencies: ["demo-lib", "packer"], baseDependencies: ["gettext"] },
      "demo-lib": {
        dependencies: ["packer", "zip-lib", "so:libzip.so.4"],
        baseDependencies: ["gettext", LIBC],
      },
      "demo-dev": { dependencies: ["demo-lib", "zip-dev"], baseDependencies: [] },
      "demo-doc": { dependencies: [], baseDependencies: [] },
    });
  });

  test("name a soname after the package that it was linked from, of all that provide it", async () => {
    const [installed, rival] = [await dependency("zip", ZIP), await dependency("azip", ZIP)];
    for (const runPath of ["", "-Wl,-rpath,$PREFIX/lib"]) {
      const job = await staged(`${LINK_ZIP}; program bin/demo -L$BUILD -lzip ${runPath}`, {
        installed,
        available: [...rival, ...installed],
      });
      expect((await packagesOf(job)).demo.dependencies).toEqual(["zip-lib", "so:libzip.so.4"]);
    }
  });

  test("prefer a package to the base system", async () => {
    const available = await dependency("maths", "library lib/libm.so.6 libm.so.6");
    const { demo } = await packagesOf(await staged("program bin/demo -lm", { available }));
    expect(demo).toMatchObject({ dependencies: ["maths-lib", "so:libm.so.6"], baseDependencies: [LIBC] });
  });

  test("of a plugin include the package whose private library its host loads", async () => {
    const available = await dependency("host", "library lib/host/libcore.so libcore.so");
    const job = await staged(
      'library $BUILD/libcore.so libcore.so; library lib/host/a.so "" $BUILD/libcore.so',
      { available },
    );
    expect((await packagesOf(job)).demo).toMatchObject({ dependencies: ["host"], baseDependencies: [LIBC] });
  });

  test("follow links into siblings and other recipes", async () => {
    const job = await staged(
      "put share/doc/demo/COPYING; link ../doc/demo share/demo/help; link $PREFIX/bin/vim bin/vi",
      { available: await dependency("vim", "put bin/vim") },
    );
    expect((await packagesOf(job)).demo.dependencies).toEqual(["demo-doc", "vim"]);
    expect(await failuresOf(job)).toEqual({});
  });
});

describe("the installed tree", () => {
  const limits = { ...DEFAULT_LIMITS, treeBytes: 2 ** 20 };

  test.each([
    ["put \"$(printf 'caf\\351')\"", /The name of .*caf\uFFFD is not UTF-8/],
    ["link \"$(printf 'caf\\351')\" a", /The target of the link .*\/a is not UTF-8/],
    ["mkdir -p $(printf 'abcdefghi/%.0s' $(seq 250))", /passes the limit of 2048 bytes/],
    ["truncate -s 2M sparse", /pass the limit of 1 MiB/],
    ["truncate -s 600K a; ln a b", /pass the limit of 1 MiB/],
  ])("is refused after %s", async (script, message) => {
    const fault = await splitPackages(await staged(script, { settings: { limits } })).catch((error) => error);
    expect(fault).toBeInstanceOf(RecipeFault);
    expect(fault.message).toMatch(message);
  });

  test("is read without following links or opening FIFOs", async () => {
    const job = await staged("link /usr/lib lib; link /dev/zero zero; mkfifo pipe");
    expect(filesOf(await packagesOf(job))).toEqual({ demo: ["lib", "zero"] });
  });
});
