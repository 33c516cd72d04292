import { defineConfig } from "vite";

export default defineConfig({
  // Relative, so that the page works under any path.
  base: "./",
  logLevel: "warn",
  // Nothing is inlined: the Content-Security-Policy allows no data: URLs.
  build: { outDir: "../dist/dashboards", emptyOutDir: true, assetsInlineLimit: 0 },
});
