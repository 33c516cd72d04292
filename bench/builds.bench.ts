import { execa } from "execa";
import { test } from "vitest";
import { scratch } from "../test/support/scratch.ts";
import { serverForTest } from "../test/support/server.ts";
import { tarball, upstream } from "../test/support/upstream.ts";
import { compare, pushToPublished, scaled, secondsOf } from "./support/measure.ts";

function sourcesOf(name, fileCount) {
  const parts = Array.from({ length: fileCount - 1 }, (_, at) => [
    `part${at}.c`,
    `#include <stdio.h>\nint part${at}(int number) { return printf("%d\\n", number * ${at}); }\n`,
  ]);
  const files = [
    ["main.c", `#include <stdio.h>\nint main(void) { puts("1..1\\nok 1 - ${name} runs"); }\n`],
    ...parts,
  ];
  const makefile = `${name}: ${files.map(([file]) => file).join(" ")}\n\t$(CC) -O2 -o $@ $^
check: ${name}\n\t@./${name}
install: ${name}\n\tinstall -D ${name} $(DESTDIR)$(PREFIX)/bin/${name}\n`;
  return Object.fromEntries(
    [...files, ["Makefile", makefile]].map(([file, text]) => [`${name}-1.0/${file}`, text]),
  );
}

const BY_HAND = `curl -fsSO "$0/$1-1.0.tar.gz" && tar xf "$1-1.0.tar.gz" && cd "$1-1.0" && make && make check &&
  make install DESTDIR=stage PREFIX=/usr && strip "stage/usr/bin/$1" && tar cJf "../$1.tar.xz" -C stage .`;

test.each([
  ["one file", 1],
  ["ten files", 10],
])("builds of %s", async (size, fileCount) => {
  const site = await upstream();
  const server = await serverForTest();
  const namesOf = async (pair) => {
    const names = Array.from({ length: scaled(100) }, (_, at) => `tool${pair}x${at}`);
    for (const name of names) site.files[`${name}-1.0.tar.gz`] ??= await tarball(sourcesOf(name, fileCount));
    return names;
  };
  await compare(`100 C recipes of ${size}`, "s", {
    async webhooksd(pair) {
      const spec = (name) =>
        `name: ${name}\nversion: 1.0\nsources: ${site.origin}/${name}-%{version}.tar.gz\n`;
      const names = await namesOf(pair);
      return pushToPublished(
        server,
        Object.fromEntries(names.map((name) => [`${name}/recipe.spec`, spec(name)])),
      );
    },
    async xargs(pair) {
      const options = { cwd: scratch(), input: (await namesOf(pair)).join("\n") };
      return secondsOf(() => execa("xargs", ["-P2", "-n1", "sh", "-c", BY_HAND, site.origin], options));
    },
  });
});
