// Puts the browser app into dist/editor.
import { readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const common = { bundle: true, minify: true, target: ["chrome111", "firefox115", "safari16.4"] };
const [login] = await Promise.all([
  build({ ...common, entryPoints: ["src/editor/styles/login.css"], write: false }),
  build({ ...common, entryPoints: ["src/editor/app.tsx", "src/editor/app.css"], outdir: "dist/editor", format: "esm" }),
]);

// The login page is served to anyone and the assets are not, so it carries its own style and logo.
const logo = `data:image/svg+xml,${encodeURIComponent(readFileSync("src/editor/logo.svg", "utf8"))}`;
for (const page of ["index.html", "login.html"]) {
  const html = readFileSync(`src/editor/${page}`, "utf8")
    .replaceAll("logo.svg", logo)
    .replace("/* styles/login.css */", () => login.outputFiles[0].text);
  writeFileSync(`dist/editor/${page}`, html);
}
