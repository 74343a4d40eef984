import { causeOf } from "../component/cause.js";
import { type Checked, loadConfig } from "../config/load.js";
import { UserError } from "../config/user-error.js";
import { versionOf, watchConfig } from "../config/watch.js";
import type { Changes, Engine } from "./engine.js";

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

/** Keeps the config file in force, and knows how the last try went. */
export class Reloader {
  /** Of the config that is live. Each has its line. */
  warnings: string[] = [];
  /** Why the file as it is now is not live; empty when it is. */
  refusal: string[] = [];
  loadedAt: number | undefined;

  constructor(
    readonly file: string,
    private readonly engine: Engine,
    /** The version of the file that was tried last. */
    private tried: string,
  ) {}

  /** Rejects with a UserError, and then nothing has changed. */
  async apply({ config, warnings }: Checked): Promise<Changes> {
    const changes = await this.engine.apply(config);
    [this.warnings, this.refusal, this.loadedAt] = [warnings, [], Date.now()];
    for (const warning of warnings) this.engine.reports.log("warn", warning);
    return changes;
  }

  /** Never rejects. False when the file was refused. */
  async reload(): Promise<boolean> {
    const { daemon } = this.engine.reports;
    try {
      this.tried = versionOf(this.file);
      const changes = await this.apply(loadConfig(this.file));
      daemon.count("reloads");
      daemon.info(`reloaded ${this.file}${describe(changes)}`);
      return true;
    } catch (error) {
      this.refuse(error);
      return false;
    }
  }

  refuse(error: unknown): void {
    const { reports, live } = this.engine;
    this.refusal = error instanceof UserError ? error.lines : [causeOf(error)];
    reports.daemon.count("failed reloads");
    for (const problem of this.refusal) reports.daemon.error(problem);
    reports.daemon.error(
      `not reloaded: ${live ? "the config before keeps running" : "nothing runs until it is mended"}`,
    );
  }

  /** Gives what ends the watching. */
  watch(): () => void {
    return watchConfig(this.file, (version) => {
      if (version !== this.tried) void this.reload();
    });
  }
}
