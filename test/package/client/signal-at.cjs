// Preloaded into the client: sends it SIGNAL just before its Nth change to names on disk, N being SIGNAL_AT.
const promises = require("node:fs/promises");

let changes = 0;
for (const name of ["mkdir", "rename", "rm", "rmdir", "symlink", "unlink"]) {
  const original = promises[name];
  promises[name] = (...args) => {
    if (++changes === Number(process.env.SIGNAL_AT)) process.kill(process.pid, process.env.SIGNAL);
    return original(...args);
  };
}
require("node:module").syncBuiltinESMExports();
