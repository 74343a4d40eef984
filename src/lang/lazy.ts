import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

/** Loads a package on first use, so that a config pays in memory only for what it uses. For code that cannot await. */
export function lazy<Module>(name: string): () => Module {
  let loaded: Module | undefined;
  return () => (loaded ??= require(name) as Module);
}
