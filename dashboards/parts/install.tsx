import type { JSX } from "preact";
import { quote } from "../../src/lib/system/shell-words.ts";
import type { RepositoryView } from "../../src/server/http/schemas/records.ts";
import { absolute, useQuery } from "../lib/address.ts";
import { Command } from "./bits.tsx";
import { Choices } from "./filters.tsx";
import { Panel } from "./layout.tsx";

interface Wanted {
  repository: string;
  arch: string;
  name: string;
}

const served = (path: string): string => quote(absolute(`repo/${path}`));
const APT_KEY = "/etc/apt/keyrings/webhooksd.asc";

const CLIENTS: { format: string; client: string; commands(wanted: Wanted): string[] }[] = [
  {
    format: "package",
    client: "webhooksd",
    commands: ({ repository, arch, name }) => [
      `curl -fsSO ${served("key.pub")}`,
      `webhooksd package install ${name} --root ./root --repo ${served(repository)} --key key.pub --arch ${arch}`,
    ],
  },
  {
    format: "deb",
    client: "apt",
    commands: ({ repository, name }) => [
      `curl -fsS ${served("key.asc")} -o ${APT_KEY}`,
      `echo ${quote(`deb [signed-by=${APT_KEY}] ${absolute(`repo/${repository}/deb/`)} ./`)} > /etc/apt/sources.list.d/webhooksd-${repository}.list`,
      `apt-get update && apt-get install ${name}`,
    ],
  },
  {
    format: "apk",
    client: "apk",
    commands: ({ repository, name }) => [
      `wget -qO- ${served("apk-keys.tar")} | tar -x -C /etc/apk/keys`,
      `echo ${served(`${repository}/apk`)} >> /etc/apk/repositories`,
      `apk update && apk add ${name}`,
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
      <Command
        lines={chosen?.commands({ repository: repository.name, arch: quote(arch), name: quote(name) }) ?? []}
      />
    </Panel>
  );
}
