import { parseConfig, readConfigFile } from "../config/load.js";
import { formatProblem } from "../config/problems.js";
import { printable } from "../engine/printable.js";
import { runTests } from "../trial/tests.js";

/** Valid as a token, a password and a base64 key. */
const STAND_IN = "c3RhbmQtaW4tZm9yLWEtc2VjcmV0";

/** One entry for each test; a file whose tests cannot run counts as one that failed. */
function testFile(file: string): boolean[] {
  const { config, problems } = parseConfig(readConfigFile(file), file, process.env, STAND_IN);
  for (const problem of problems) console.log(formatProblem(file, problem));
  if (config?.tests.length === 0) console.log(`${file} has no tests; add "tests:" to it`);
  if (!config?.tests.length) return [false];
  return runTests(config).map(({ name, complaints }) => {
    const lines = [
      `${complaints.length === 0 ? "ok  " : "FAIL"} ${file}: ${name}`,
      ...complaints.map((line) => `     ${line}`),
    ];
    console.log(lines.map(printable).join("\n"));
    return complaints.length === 0;
  });
}

export function test(files: string[]): void {
  const results = (files.length > 0 ? files : ["config.yaml"]).flatMap(testFile);
  const failed = results.filter((passed) => !passed).length;
  console.log(`${results.length - failed} passed, ${failed} failed`);
  if (failed > 0) process.exitCode = 1;
}
