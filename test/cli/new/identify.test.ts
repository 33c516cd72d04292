import fc from "fast-check";
import { expect, test } from "vitest";
import { identifyUrl, urlTemplate } from "../../../src/cli/new/identify.ts";

test.for([
  ["https://example.org/gnu/hello/hello-2.10.tar.gz", "hello", "2.10"],
  ["https://example.org/Try-Tiny-0.31.tar.gz", "try-tiny", "0.31"],
  ["https://example.org/lua5.4_5.4.4.orig.tar.gz", "lua5.4", "5.4.4"],
  ["https://example.org/font-adobe-100dpi-1.0.3.tar.xz", "font-adobe-100dpi", "1.0.3"],
  ["https://example.org/libX11-1.8-rc1.tar.bz2", "libx11", "1.8-rc1"],
  ["https://example.org/openssh-9.2p1.tar.gz", "openssh", "9.2p1"],
  ["https://example.org/less-590.tar.gz", "less", "590"],
  ["https://example.org/tzcode2024a.tar.gz", "tzcode", "2024a"],
  ["https://example.org/tcl8.6.13-src.tar.gz", "tcl", "8.6.13"],
  ["https://example.org/boost_1_81_0.tar.bz2", "boost", "1_81_0"],
  ["https://example.org/libsigc%2B%2B-2.12.0.tar.xz", "libsigc++", "2.12.0"],
  ["https://example.org/projects/x/files/joe-4.6.tar.gz/download", "joe", "4.6"],
  ["https://example.org/owner/cJSON/archive/refs/tags/v1.7.15.tar.gz", "cjson", "1.7.15"],
  ["https://example.org/owner/gtest/archive/release-1.12.1.tar.gz", "gtest", "1.12.1"],
  ["https://example.org/owner/ini/archive/r62.tar.gz", "ini", "62"],
  ["https://example.org/group/tool/-/archive/v2.0/tool-v2.0.tar.gz", "tool", "2.0"],
  ["https://example.org/owner/jq/releases/download/jq-1.7/jq-1.7.tar.gz?raw=1", "jq", "1.7"],
  ["git+https://example.org/owner/tool.git#v1.2", "tool", "1.2"],
  ["https://example.org/tool.tar.gz", "tool", undefined],
])("%s is %s %s", ([url, name, version]) => {
  expect(identifyUrl(url)).toEqual({ name, version });
});

test.for([
  ["http://127.0.0.1:80/0.1/a-0.1.tgz", "0.1", "http://127.0.0.1:80/%{version}/a-%{version}.tgz"],
  ["https://example.org/1.2.3/11.2/a-1.2.tgz", "1.2", "https://example.org/1.2.3/11.2/a-%{version}.tgz"],
  ["https://example.org/v2/a%2Bb-2.tgz", "2", "https://example.org/v2/a%2Bb-%{version}.tgz"],
  ["git+https://example.org/a#v1.0", "1.0", "git+https://example.org/a#v%{version}"],
])("the template of %s", ([url, version, template]) => {
  expect(urlTemplate(url, version)).toBe(template);
});

test("a template gives its URL back", () => {
  const path = fc.array(fc.constantFrom(..."a1.2-_/v", "%20", "1.2"), { maxLength: 12 });
  fc.assert(
    fc.property(path, (parts) => {
      const url = `https://1.2.example.org/${parts.join("")}.tar.gz`;
      const { version = "1.2" } = identifyUrl(url);
      expect(urlTemplate(url, version).replaceAll("%{version}", version)).toBe(url);
    }),
  );
});
