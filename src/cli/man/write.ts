// A step of `npm run build`: writes the man pages to dist/man/.
import { mkdir, writeFile } from "node:fs/promises";
import { VERSION } from "../../lib/system/version.ts";
import { manPages } from "./pages.ts";
import { roffOf } from "./roff.ts";

const { SOURCE_DATE_EPOCH } = process.env;
const date = (SOURCE_DATE_EPOCH ? new Date(Number(SOURCE_DATE_EPOCH) * 1000) : new Date())
  .toISOString()
  .slice(0, 10);

for (const page of await manPages()) {
  const folder = new URL(`../../../man/man${page.section}/`, import.meta.url);
  await mkdir(folder, { recursive: true });
  await writeFile(
    new URL(`${page.name}.${page.section}`, folder),
    roffOf(page, date, `webhooksd ${VERSION}`),
  );
}
