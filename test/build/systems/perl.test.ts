import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { moduleFoldersIn } from "../../../src/build/systems/perl.ts";
import { build, built, SLOT, unpacked } from "../../support/build.ts";
import { FOREIGN_ARCHITECTURE } from "../packaging/staged.ts";

const makefilePl = (more = "") =>
  `use ExtUtils::MakeMaker; WriteMakefile(NAME => "Demo", VERSION => "1.0", ${more});`;
const project = (files, more) => ({
  "Makefile.PL": makefilePl(more),
  "lib/Demo.pm": "package Demo; 1;",
  ...files,
});

const XS = {
  "Makefile.PL": makefilePl('LIBS => "-lanswer"'),
  "lib/Demo.pm": 'package Demo; our $VERSION = "1.0"; require XSLoader; XSLoader::load(); 1;',
  "Demo.xs": `#include "EXTERN.h"\n#include "perl.h"\n#include "XSUB.h"\nint answer(void);\n\nMODULE = Demo PACKAGE = Demo\n\nint\nanswer()\n`,
  "t/a.t": 'use Demo; print "1..1\\n", Demo::answer() == 42 ? "" : "not ", "ok 1\\n";',
};

test("a Build.PL project uses a Makefile.PL project, and its script runs from any root", async () => {
  const demo = await built("", project({ "t/a.t": 'print "1..2\\nok 1\\nok 2 # skip no display\\n"' }), {
    arch: FOREIGN_ARCHITECTURE,
  });
  expect(demo).toMatchObject({ tests: { pass: 1, skip: 1 }, files: [`${SLOT}/lib/perl5/Demo.pm`] });

  const files = {
    "Build.PL": `use Module::Build; Module::Build->new(module_name => "App", dist_version => "1.0", dist_abstract => "a",
      requires => { Demo => 0, "File::Spec" => 1, perl => "5.008" })->create_build_script;`,
    "lib/App.pm": "package App; use Demo; 1;\n\n=head1 NAME\n\nApp - greets\n",
    "bin/app": "#!/usr/bin/perl -T\nuse App;\nprint __LINE__;\n",
    "t/a.t": 'use App; print "1..1\\nok 1\\n"',
  };
  const spec = "build-dependencies: demo\n@test\n\tapp && perl -MApp -e1\n";
  const app = await built(spec, files, { name: "app", available: demo.available });
  expect(app).toMatchObject({ tests: { pass: 2 }, warnings: [] });
  expect(app.packages[0].meta.dependencies).toEqual(["demo"]);
  expect(app.files).toEqual(
    ["bin/app", "lib/perl5/App.pm", "share/man/man3/App.3pm"].map((each) => `${SLOT}/${each}`),
  );
  expect(execFileSync(join(unpacked(app, demo), SLOT, "bin/app"), { env: {}, encoding: "utf8" })).toBe("3");
});

test("XS links with a library of the slot, and is an error where only the host's Perl is there", async () => {
  const install = `@install\n\tmkdir -p $PKG$PREFIX/lib\n\t$CC -shared -fPIC -o $PKG$PREFIX/lib/libanswer.so */a.c\n`;
  const answer = await built(install, { "a.c": "int answer(void) { return 42; }" }, { name: "answer" });
  const spec = "dependencies: answer\n@test\n\tperl -MDemo -e 'Demo::answer()'\n";
  expect((await built(spec, XS, { available: answer.available })).tests.pass).toBe(2);
  expect(await build("", XS, { arch: FOREIGN_ARCHITECTURE })).toMatchObject({
    state: "error",
    reason: expect.stringMatching(/install the package libperl-dev:arm/),
  });
});

test("a block that runs Makefile.PL itself still installs into the slot", async () => {
  const outcome = await built("@build\n\tcd demo-1.0 && perl Makefile.PL && make\n", project());
  expect(outcome.files).toEqual([`${SLOT}/lib/perl5/Demo.pm`]);
});

const PASSES = { "t/a.t": 'print "1..1\\nok 1\\n"' };

test.for([
  ["a failing test", project({ "t/a.t": 'print "1..1\\nnot ok 1 - adds\\n"' }), "failed", "t/a.t: adds"],
  [
    "tests that are all skipped",
    project({ "t/a.t": 'print "1..0 # SKIP no Foo\\n"' }),
    "passed",
    "(tests-not-run)",
  ],
  [
    "a missing requirement",
    project({}, 'PREREQ_PM => { "No::Such" => 2 }'),
    "failed",
    "requires No::Such >= 2 to run",
  ],
  [
    "a requirement of the host",
    project({}, 'PREREQ_PM => { "Module::Build" => 0 }'),
    "passed",
    "list libmodule-build-perl in",
  ],
  [
    "a missing test module",
    project(PASSES, 'TEST_REQUIRES => { "Test::Gone" => 0 }'),
    "error",
    "libtest-gone-perl, or add a recipe that has it to check-dependencies",
  ],
  [
    "a missing build tool",
    { "Build.PL": "use Module::Gone;" },
    "error",
    "install the package libmodule-gone-perl",
  ],
  ["a Makefile.PL that gives up", { "Makefile.PL": 'warn "OS unsupported\\n"' }, "failed", "OS unsupported"],
])("%s is no clean pass", async ([, files, state, reason]) => {
  expect(await build("", files)).toMatchObject({ state, reason: expect.stringContaining(reason) });
});

test.for([
  ["/usr", "/usr/share/perl5", true],
  ["/", "/usr/share/perl5", true],
  ["/usr/local", "/usr/local/share/perl/5.36.0", true],
  ["/opt/a", "/opt/a/lib/perl5", false],
])("the modules of the slot %s go to %s", ([slot, lib, isSearched]) => {
  const debian = { vendorlibexp: "/usr/share/perl5", sitelibexp: "/usr/local/share/perl/5.36.0" };
  expect(moduleFoldersIn(slot, debian)).toMatchObject({ lib, isSearched });
});
