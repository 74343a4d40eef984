import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { deliver, paramsOf } from "../support/senders.ts";
import { startWebhooks } from "../support/webhook.ts";

const MB = 2 ** 20;
const SAMPLES = 3600;

function activity(id) {
  const samples = Array.from({ length: SAMPLES }, (_, second) => ({
    startTimeInSeconds: 1_700_000_000 + second,
    latitudeInDegree: 48.85 + second / 1e5,
    longitudeInDegree: 2.29 + second / 1e5,
    heartRate: 120 + (second % 40),
    speedMetersPerSecond: 3.1,
  }));
  return JSON.stringify({ userId: "u", summaryId: id, summary: { activityType: "RUNNING" }, samples });
}

test("a Garmin push of 100 MB is accepted and split into rows", async ({ annotate }) => {
  const pipeline = {
    split: "activityDetails",
    sinks: [{ name: "out", format: "json", spec: "[item.summaryId, len(item.samples)]" }],
  };
  const hook = await startWebhooks({ "garmin-health": paramsOf("garmin-health") }, pipeline);
  const ids = Array.from({ length: Math.floor((100 * MB) / (activity("a000").length + 10)) }, (_, n) => `a${n}`);
  const body = Buffer.from(`{"activityDetails":[${ids.map(activity)}]}`.padEnd(100 * MB));
  expect(body.length).toBe(100 * MB);

  expect((await deliver(hook, "garmin-health", body)).status).toBe(200);
  expect(await hook.events(ids.length)).toEqual(ids.map((id) => [id, SAMPLES]));
  const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${hook.pid}/status`, "utf8"))[1]) / 1024;
  await annotate(`${ids.length} rows, with a peak of ${Math.round(peak)} MB resident`);
  expect(peak).toBeLessThan(900);
});
