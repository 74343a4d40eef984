import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { startFlow } from "../support/flow.ts";
import { fetching, logIn, startService } from "../support/oauth-mock.ts";

test("a disk that fills up during a refresh costs neither the login nor the message", async () => {
  const service = await startService();
  const flow = await startFlow(fetching(service));
  await logIn(flow);
  const limitFiles = (size) => execFileSync("prlimit", ["--pid", `${flow.pid}`, `--fsize=${size}:`]);
  service.live = "none";
  service.onToken = (_, answer) => {
    limitFiles(0);
    return answer;
  };
  await flow.feed({ id: 1 });
  await flow.waitForLog(/oauth acme is failing: its tokens are only in memory/);
  await expect.poll(async () => (await flow.part("api")).counts.retries).toBeGreaterThan(3);
  expect(service.presented()).toEqual(["access-1"]);

  service.onToken = (_, answer) => answer;
  limitFiles("unlimited");
  await flow.printed(1);
  await flow.stop();
  service.live = "none";
  const again = await flow.restart();
  await again.feed({ id: 2 });
  await again.printed(2);
  expect(service.refreshes()).toEqual(["refresh-1", "refresh-2"]);
});
