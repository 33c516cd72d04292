/** The host's proxy variables, for a sandbox that has the network. */
export function proxyEnvironment(): Record<string, string> {
  return Object.fromEntries(
    Object.entries(process.env).flatMap(([name, value]) =>
      /^(https?|ftp|all|no)_proxy$/i.test(name) && value ? [[name, value]] : [],
    ),
  );
}
