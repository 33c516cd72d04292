import { expect, test } from "vitest";
import { retest, SLOT } from "../../support/build.ts";
import { ANSWERS_ONE, app, calc } from "./recipes.ts";

test.for(["x86_64", "aarch64"])("a retest on %s finds a symbol that a library has lost", async (arch) => {
  const [good, bad] = await Promise.all([calc(ANSWERS_ONE, { arch }), calc("int other;", { arch })]);
  const user = await app(good, "", { arch });
  expect(user).toMatchObject({ state: "passed", hasInstallTest: true, installFailures: [] });
  expect(await retest(user, [good])).toMatchObject({ state: "passed", packages: [], installFailures: [] });

  const finding = `With only app installed, ${SLOT}/bin/app cannot find the symbol calc`;
  for (const options of [{}, { recipe: undefined }]) {
    expect(await retest(user, [bad], options)).toMatchObject({
      state: "failed",
      reason: `${finding} (the install check unresolved-symbol failed).`,
      failure: { text: expect.stringContaining(finding), isTest: false },
      installFailures: [`unresolved-symbol: ${finding}`],
      tests: { pass: 0, fail: 0 },
    });
  }
});
