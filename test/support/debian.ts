import { userInfo } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { scratch, writeFiles } from "./scratch.ts";

const FOLDERS = [
  "etc/apt/apt.conf.d",
  "etc/apt/preferences.d",
  "etc/apt/sources.list.d",
  "var/lib/apt/lists/partial",
  "var/cache/apt/archives/partial",
  "var/lib/dpkg/updates",
  "var/log/apt",
  "tmp",
];

/** An empty root with apt and dpkg set up for it alone. They can write nowhere else, and read no settings of the host. */
export function debianRoot({ source, key = "", arch = "amd64" } = {}) {
  const root = scratch(Object.fromEntries(FOLDERS.map((folder) => [`${folder}/.keep`, ""])));
  const dpkgOptions = [`--root=${root}`, "--force-not-root", "--force-bad-path", "--force-unsafe-io"];
  writeFiles(root, {
    "var/lib/dpkg/status": "",
    "key.asc": key,
    "etc/apt/sources.list": source ? `deb [signed-by=${root}/key.asc] ${source} ./\n` : "",
    "apt.conf": `Dir "${root}/"; Dir::State::status "${root}/var/lib/dpkg/status";
      APT::Architecture "${arch}"; APT::Architectures { "${arch}"; }; APT::Sandbox::User "${userInfo().username}";
      Acquire::http::Proxy "DIRECT"; Acquire::Retries "0"; Dpkg::Use-Pty "false";
      DPkg::Options { ${dpkgOptions.map((option) => `"${option}";`).join(" ")} };\n`,
  });
  const walls = ["--ro-bind", "/", "/", "--dev", "/dev", "--bind", root, root, "--tmpfs", "/etc/dpkg"];
  const env = {
    PATH: "/usr/sbin:/usr/bin:/sbin:/bin",
    HOME: root,
    TMPDIR: join(root, "tmp"),
    APT_CONFIG: join(root, "apt.conf"),
  };
  const run = (...argv) =>
    execa("bwrap", [...walls, ...argv], { env, extendEnv: false, reject: false, all: true });
  return {
    root,
    apt: (...args) => run("apt-get", "-y", ...args),
    dpkg: (...args) => run("dpkg", ...dpkgOptions, ...args),
  };
}
