import type { JSX } from "preact";
import { quote } from "../../src/lib/system/shell-words.ts";
import { aptCommands, debName } from "../../src/package/deb/apt.ts";
import type { RepositoryView } from "../../src/server/http/schemas/records.ts";
import { absolute, useQuery } from "../lib/address.ts";
import { Command } from "./bits.tsx";
import { Choices } from "./filters.tsx";
import { Panel } from "./layout.tsx";

interface Wanted {
  repository: string;
  arch: string;
  /** Absent for commands that stand for any package. */
  name?: string;
}

const served = (path: string): string => quote(absolute(`repo/${path}`));

const CLIENTS: { format: string; client: string; commands(wanted: Wanted): string[] }[] = [
  {
    format: "package",
    client: "webhooksd",
    commands: ({ repository, arch, name = "NAME" }) => [
      `curl -fsSO ${served("key.pub")}`,
      `webhooksd package install ${quote(name)} --root ./root --repo ${served(repository)} --key key.pub --arch ${quote(arch)}`,
    ],
  },
  {
    format: "deb",
    client: "apt",
    commands: ({ repository, name }) =>
      aptCommands({ url: absolute("repo/"), repository, name: name && debName(name) }),
  },
  {
    format: "apk",
    client: "apk",
    commands: ({ repository, name = "NAME" }) => [
      `wget -qO- ${served("apk-keys.tar")} | tar -x -C /etc/apk/keys`,
      `echo ${served(`${repository}/apk`)} >> /etc/apk/repositories`,
      `apk update && apk add ${quote(name)}`,
    ],
  },
];

/**
 * The install commands for each package manager that the repository serves. webhooksd's own client is always offered.
 */
export function Install({
  repository,
  arch,
  name,
}: Omit<Wanted, "repository"> & { repository: RepositoryView }): JSX.Element {
  const clients = CLIENTS.filter(({ format }) => format === "package" || repository.formats.includes(format));
  const wanted = useQuery().client;
  const chosen = clients.find(({ client }) => client === wanted) ?? clients[0];
  const choices = clients.map(({ client }) => ({ value: client }));
  return (
    <Panel
      title="Install"
      tools={
        choices.length > 1 && (
          <Choices label="Client" name="client" choices={choices} fallback={chosen?.client} />
        )
      }
    >
      <Command lines={chosen?.commands({ repository: repository.name, arch, name }) ?? []} />
    </Panel>
  );
}
