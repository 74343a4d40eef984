import { dirname, join, resolve } from "node:path";

export function dataDirOf(configFile: string, { dataDir }: { dataDir?: string }): string {
  return resolve(dataDir || join(dirname(configFile), ".siphon"));
}
