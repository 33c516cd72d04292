import { cpSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { Command } from "commander";
import { execa } from "execa";
import { expect, test } from "vitest";
import { parseSpec } from "../../src/lib/spec/parse.ts";
import { projectRoot, webhooksd } from "../support/commands.ts";
import { scratch, writeFiles } from "../support/scratch.ts";

const read = (file) => readFileSync(join(projectRoot, file), "utf8");
const manifest = JSON.parse(read("package.json"));
const UNITS = ["deploy/webhooksd.service", "deploy/webhooksd-worker.service"];

test("systemd-analyze has nothing to say about the units", async () => {
  const units = UNITS.map((unit) => join(projectRoot, unit));
  const { all } = await execa("systemd-analyze", ["verify", "--recursive-errors=no", ...units], {
    all: true,
  });
  expect(all).not.toContain("webhooksd");
});

test("the units and the service spec run commands and options that exist", async () => {
  const spec = parseSpec(Buffer.from(read("deploy/webhooksd.spec")), "webhooksd.spec");
  const [server, worker] = UNITS.map((unit) => /^ExecStart=\/usr\/bin\/env (.*)/m.exec(read(unit))[1]);
  expect(spec.entries.get("command").value.text).toBe(server);
  for (const [, command, ...words] of [server.split(" "), worker.split(" ")]) {
    const { stdout } = await webhooksd([command, "--help"]);
    expect(stdout).toContain(`Usage: webhooksd ${command}`);
    for (const option of words.filter((word) => word.startsWith("--")))
      expect(stdout).toContain(`  ${option} `);
  }
});

test("the package holds the commands, the worker, the dashboard and the service files, and no secret", async () => {
  // A copy without scripts, since some releases of npm would build again even with --ignore-scripts.
  const folder = scratch({ "package.json": JSON.stringify({ ...manifest, scripts: {} }) });
  for (const name of ["dist", "deploy", "docs", "dashboards", ".gitignore"])
    cpSync(join(projectRoot, name), join(folder, name), { recursive: true });
  writeFiles(folder, { "deploy/secrets/webhooksd.conf": "", "data/keys/key.sec": "" });
  const { stdout } = await execa("npm", ["pack", "--dry-run", "--json", "--offline"], { cwd: folder });
  const files = JSON.parse(stdout)[0].files.map(({ path }) => path);

  const assets = [...read("dist/dashboards/index.html").matchAll(/"\.\/(assets\/[^"]+)"/g)];
  expect(assets.length).toBeGreaterThan(0);
  const wanted = [
    ...Object.values(manifest.bin),
    ...assets.map(([, path]) => `dist/dashboards/${path}`),
    ...["dist/workers/worker.js", "dist/dashboards/index.html", "dashboards/grafana.json", ...UNITS],
  ];
  expect(files).toEqual(expect.arrayContaining(wanted));
  expect(files.filter((path) => /secrets\/|^data\/|\.tsx$/.test(path))).toEqual([]);

  // A development dependency is there in a checkout, and missing once installed.
  const imported = files
    .filter((path) => /^dist\/(src|workers)\/.*\.js$/.test(path))
    .flatMap((path) => [
      ...read(path).matchAll(/(?:^import .*? from |(?<![{<])\bimport\()"((?:@[\w-]+\/)?\w[\w.-]*)["/]/gm),
    ])
    .map(([, name]) => name);
  expect(imported).toContain("fastify");
  expect(imported.filter((name) => !(name in manifest.dependencies || isBuiltin(name)))).toEqual([]);
});

test("--version is the package's, and --help says what each command does", async () => {
  expect((await webhooksd(["--version"])).stdout).toBe(manifest.version);
  const [, list] = /\nCommands:\n(.*?)\n\n/s.exec((await webhooksd(["--help"])).stdout);
  const commands = list.split(/\n(?= {2}\S)/).map((entry) => entry.trim().split(/ {2,}/));
  expect(commands.length).toBeGreaterThan(10);
  expect(commands.filter(([, description]) => !description)).toEqual([]);
});

test("every argument and option has a description", async () => {
  const program = new Command();
  for (const module of Object.values(import.meta.glob("../../src/cli/commands/*.ts")))
    (await module()).register?.(program);
  const undescribed = (command) => [
    ...[
      ...command.registeredArguments,
      ...command.options.filter(({ hidden }) => !hidden),
      ...command.commands,
    ]
      .filter((part) => !(part instanceof Command ? part.description() : part.description))
      .map((part) => `${command.name()} ${part.name()}`),
    ...command.commands.flatMap(undescribed),
  ];
  expect(program.commands.map((command) => command.name())).toContain("package");
  expect(undescribed(program)).toEqual([]);
});
