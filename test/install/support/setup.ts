// Vitest's global setup: fetches the images' Node, and commits the working tree as it is to a scratch repository.
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { nodeOf } from "../../../scripts/with-node.ts";
import { ROOT, repositoryFiles } from "../../support/repository.ts";

export default function setup(project) {
  project.provide("node24", nodeOf("24"));
  const repository = mkdtempSync(join(tmpdir(), "siphon-repository-"));
  for (const file of repositoryFiles()) cpSync(join(ROOT, file), join(repository, file));
  const git = (words) => execFileSync("git", words.split(" "), { cwd: repository, stdio: "pipe" });
  git("init");
  git("add --all");
  git("-c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit --no-verify -m snapshot");
  project.provide("repository", repository);
  return () => rmSync(repository, { recursive: true, force: true });
}
