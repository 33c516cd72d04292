import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { readShebang } from "../../../src/build/packaging/shebang.ts";

const read = (text: string) => readShebang(Buffer.from(text));

describe("a script's first line", () => {
  it.each([
    ["#!/bin/sh\necho", "/bin/sh"],
    ["#! \t/usr/bin/perl -w\n", "/usr/bin/perl"],
    ["#!/bin/sh", "/bin/sh"],
    ["#!/bin/sh\r\n", "/bin/sh\r"],
    ["#!@PERL@\n", "@PERL@"],
    ["#!/usr/bin/printenv HOME\n", "/usr/bin/printenv"],
    ["#!/usr/bin/env\nperl\n", "/usr/bin/env"],
    [`#!/usr/bin/env -S \${HOME}/bin/perl\n`, "/usr/bin/env"],
    [`#!/usr/bin/env${" ".repeat(242)}perl\n`, "/usr/bin/env"],
  ])("%j names only %j", (text, interpreter) => {
    expect(read(text)).toStrictEqual({ interpreter });
  });

  it.each([
    ["python3", "python3"],
    ["\tpython3 \t", "python3"],
    ["/opt/bin/lua", "/opt/bin/lua"],
    ["perl -w ", "perl -w"],
    ["-S perl -w -T", "perl"],
    ["-vSperl -w", "perl"],
    ["--split-string=awk -f", "awk"],
    ["--split-string awk -f", "awk"],
    ["-S -i A=1 B=\"x y\" C='x y' 'ruby' -w", "ruby"],
    ["-S -u HOME -iC /tmp --unset TERM -uLANG --chdir=/ -- tclsh", "tclsh"],
    ["-S guile-S", "guile-S"],
  ])("finds the command of env %s", (argument, command) => {
    expect(read(`#!/usr/bin/env ${argument}\nmore`)).toEqual({ interpreter: "/usr/bin/env", command });
  });

  it.each(["", "#", "#!", "#! \n/bin/sh", " #!/bin/sh", "\n#!/bin/sh", "#![no_std]\n", "#!\0/bin/sh"])(
    "%j is no script",
    (text) => expect(read(text)).toBeUndefined(),
  );

  it("gives one word of the first line, whatever the bytes", () => {
    fc.assert(
      fc.property(fc.constantFrom("#!/", "#!/bin/env "), fc.uint8Array({ maxLength: 300 }), (start, rest) => {
        const found = readShebang(Buffer.concat([Buffer.from(start), rest]));
        expect(found?.interpreter).toMatch(/^\/[^ \t\n]*$/);
        expect(found?.command ?? "").not.toContain("\n");
      }),
      { seed: 1 },
    );
  });
});
