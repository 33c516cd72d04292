import { buffer } from "node:stream/consumers";
import { openUntrusted, walkUntrusted } from "../../lib/system/untrusted.ts";

/** By SPDX identifier, phrases that its text must have, and after them one that it must not. They are matched without punctuation. */
const LICENSES: [id: string, has: RegExp, lacks?: RegExp][] = [
  [
    "MIT",
    /permission is hereby granted free of charge to any person obtaining a copy of this software and associated.* shall be included in all copies or substantial portions/,
    /shall not be used in advertising|good not evil/,
  ],
  [
    "ISC",
    /distribute this software for any purpose with or without fee is hereby granted provided that the above copyright notice and this permission notice appear in all copies/,
  ],
  [
    "BSD-3-Clause",
    /redistributions in binary form must reproduce.* to endorse or promote products/,
    /all advertising materials|patent|must not be misrepresented/,
  ],
  [
    "BSD-2-Clause",
    /redistributions in binary form must reproduce/,
    /to endorse or promote|all advertising materials|patent|views and conclusions/,
  ],
  [
    "Zlib",
    /alter it and redistribute it freely subject to the following restrictions 1 the origin of this software must not be misrepresented/,
  ],
  ["Apache-2.0", /apache license version 2 0 january 2004/, /llvm exceptions/],
  ["MPL-2.0", /^mozilla public license version 2 0/],
  ["BSL-1.0", /boost software license version 1 0/],
  ["Unlicense", /this is free and unencumbered software released into the public domain/],
  ["GPL-2.0", /^gnu general public license version 2 /],
  ["GPL-3.0", /^gnu general public license version 3 /],
  ["LGPL-2.1", /^gnu lesser general public license version 2 1 /],
  ["AGPL-3.0", /^gnu affero general public license version 3 /],
];

const LICENSE_FILE = /^(licen[cs]e|copying|unlicense)([-._].*)?$/i;
const SOURCE_FILE = /\.(c|cc|cpp|h|py|pl|pm|rs|go|sh)$/;
const MOST_SOURCES_READ = 300;
const MOST_BYTES = { license: 64 * 1024, header: 3000 };
/** The notice that the GNU licences ask for in each file. */
const GNU_NOTICE =
  /gnu (lesser |affero |library )?general public license as published by the free software foundation (either )?version (\d)(?: (\d))?\b(.{0,60})/;

/**
 * The SPDX identifier of the sources in `folder`, which is untrusted. Undefined unless it is plain: every licence file
 * at the top is the same well-known text.
 */
export async function licenseOf(folder: string): Promise<string | undefined> {
  const found = new Set<string | undefined>();
  for await (const { path } of walkUntrusted(folder, 1)) {
    if (!LICENSE_FILE.test(path)) continue;
    const text = await wordsOf(folder, path, MOST_BYTES.license);
    const ids = LICENSES.filter(([, has, lacks]) => has.test(text) && !lacks?.test(text)).map(([id]) => id);
    // A file that speaks of another licence as well lists exceptions, or offers a choice.
    const isMixed = !ids[0]?.match(/GPL|MPL/) && /general public license|\bl?gpl/.test(text);
    found.add(ids.length === 1 && !isMixed ? ids[0] : undefined);
  }
  const [id] = found;
  if (found.size !== 1 || !id?.includes("GPL")) return found.size === 1 ? id : undefined;
  return gnuLicenseOf(folder, id);
}

/** A GNU licence's text does not say whether later versions apply. The notices in the source files do, if most agree. */
async function gnuLicenseOf(folder: string, id: string): Promise<string | undefined> {
  const notices: string[] = [];
  let read = 0;
  for await (const { path } of walkUntrusted(folder, 2)) {
    if (!SOURCE_FILE.test(path) || ++read > MOST_SOURCES_READ) continue;
    const [, kind = "", , major, minor = "0", rest] =
      GNU_NOTICE.exec(await wordsOf(folder, path, MOST_BYTES.header)) ?? [];
    const versions = rest?.includes("any later") ? "or-later" : "only";
    if (major) notices.push(`${kind.charAt(0).toUpperCase()}GPL-${major}.${minor}-${versions}`);
  }
  return [`${id}-or-later`, `${id}-only`].find(
    (candidate) => notices.filter((notice) => notice === candidate).length > notices.length / 2,
  );
}

/** The start of a file in lower case, with single spaces for all but letters and digits. */
async function wordsOf(folder: string, path: string, bytes: number): Promise<string> {
  const file = await openUntrusted(folder, path);
  const text = file ? (await buffer(file.createReadStream({ end: bytes }))).toString("latin1") : "";
  return text
    .toLowerCase()
    .replace(/[^a-z\d]+/g, " ")
    .trim();
}
