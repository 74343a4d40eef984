// Puts the browser app into dist/editor.
import { cpSync } from "node:fs";

for (const page of ["index.html", "login.html"]) cpSync(`src/editor/${page}`, `dist/editor/${page}`);
