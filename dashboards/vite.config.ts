import { defineConfig } from "vite";

export default defineConfig({
  // Relative, so that the page works under any path.
  base: "./",
  logLevel: "warn",
  build: { outDir: "../dist/dashboards", emptyOutDir: true },
});
