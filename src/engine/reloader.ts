import { causeOf } from "../component/cause.js";
import { loadConfig } from "../config/load.js";
import { UserError } from "../config/user-error.js";
import type { Changes, Engine } from "./engine.js";

export interface ReloadOutcome {
  ok: boolean;
  /** Why the config was refused; or its warnings. Each has its line. */
  problems: string[];
}

function describe({ started, stopped }: Changes): string {
  const groups = {
    added: started.filter((name) => !stopped.includes(name)),
    changed: started.filter((name) => stopped.includes(name)),
    removed: stopped.filter((name) => !started.includes(name)),
  };
  const listed = Object.entries(groups).filter(([, names]) => names.length > 0);
  return listed
    .map(([verb, names]) => `; ${verb} ${names.length > 8 ? `${names.length} parts` : names.join(", ")}`)
    .join("");
}

/** Brings the config file into force again, and says how that went. */
export class Reloader {
  constructor(
    readonly file: string,
    private readonly engine: Engine,
  ) {}

  /** Never rejects. */
  async reload(): Promise<ReloadOutcome> {
    const { daemon, log } = this.engine.reports;
    try {
      const { config, warnings } = loadConfig(this.file);
      const changes = await this.engine.apply(config);
      for (const warning of warnings) log("warn", warning);
      daemon.info(`reloaded ${this.file}${describe(changes)}`);
      return { ok: true, problems: warnings };
    } catch (error) {
      const problems = error instanceof UserError ? error.lines : [causeOf(error)];
      for (const problem of problems) daemon.error(problem);
      daemon.error(`not reloaded: the config before ${this.file} changed keeps running`);
      return { ok: false, problems };
    }
  }
}
