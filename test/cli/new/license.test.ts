import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { licenseOf } from "../../../src/cli/new/license.ts";
import { projectRoot } from "../../support/commands.ts";
import { scratch } from "../../support/scratch.ts";

const common = (name) => readFileSync(`/usr/share/common-licenses/${name}`, "utf8");
const mit = readFileSync(`${projectRoot}node_modules/commander/LICENSE`, "utf8");
const notice = (versions) =>
  `/* ... under the terms of the GNU General Public License as published by\n * the Free Software Foundation; ${versions}. */`;
const later = (major) =>
  notice(`either version ${major} of the License, or\n * (at your option) any later version`);

test.for([
  ["MIT", { "LICENSE.md": mit }],
  ["BSD-3-Clause", { COPYING: common("BSD") }],
  ["Apache-2.0", { LICENSE: common("Apache-2.0") }],
  ["MPL-2.0", { LICENSE: common("MPL-2.0") }],
  [
    "GPL-3.0-or-later",
    { COPYING: common("GPL-3"), "src/a.c": later(3), "b.c": later(3), "lib/c.c": later(2) },
  ],
  ["GPL-2.0-only", { COPYING: common("GPL-2"), "a.c": notice("version 2 of the License") }],
  [undefined, { COPYING: common("GPL-2"), "a.c": "" }],
  [undefined, { COPYING: common("GPL-2"), "a.c": later(3) }],
  [undefined, { COPYING: common("GPL-3"), "COPYING.LESSER": common("LGPL-3"), "a.c": later(3) }],
  [undefined, { "LICENSE-MIT": mit, "LICENSE-APACHE": common("Apache-2.0") }],
  [undefined, { LICENSE: `${mit}\nThe folder vendor is under the GPL.` }],
  [undefined, { LICENSE: mit + common("BSD") }],
  [undefined, { README: mit }],
])("licence %# is %s", async ([id, files]) => {
  expect(await licenseOf(scratch(files))).toBe(id);
});
