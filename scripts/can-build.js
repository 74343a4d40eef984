// Says why the build tools are missing, where npm would print only a stack trace.
import { existsSync } from "node:fs";

if (!existsSync("node_modules/esbuild")) {
  console.error(
    process.env.npm_config_global === "true"
      ? 'npm leaves out the build tools in a global install from git or a folder. Run "npm pack URL", and install the file that it writes.'
      : 'The build needs the development dependencies. Run "npm ci --include=dev".',
  );
  process.exit(1);
}
