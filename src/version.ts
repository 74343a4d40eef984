import { packageFile } from "./package-files.js";
import { readFileSync } from "node:fs";

export const VERSION: string = JSON.parse(readFileSync(packageFile("package.json"), "utf8")).version;
