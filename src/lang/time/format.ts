import { isFraction, MONTHS, splitLayout, WEEKDAYS } from "./layout.js";
import type { Time } from "./time.js";

type Writer = (wall: ReturnType<Time["wallClock"]>, time: Time) => string | number | undefined;

const WRITERS: Record<string, Writer> = {
  "2006": ({ year }) => (year < 0 ? `-${pad(-year, 4)}` : pad(year, 4)),
  "06": ({ year }) => pad(Math.max(year, 0) % 100),
  January: ({ month }) => MONTHS[month - 1],
  Jan: ({ month }) => MONTHS[month - 1]?.slice(0, 3),
  "01": ({ month }) => pad(month),
  "1": ({ month }) => month,
  Monday: ({ weekday }) => WEEKDAYS[weekday],
  Mon: ({ weekday }) => WEEKDAYS[weekday]?.slice(0, 3),
  "02": ({ day }) => pad(day),
  _2: ({ day }) => pad(day, 2, " "),
  "2": ({ day }) => day,
  "002": (_, time) => pad(time.yearDay(), 3),
  __2: (_, time) => pad(time.yearDay(), 3, " "),
  "15": ({ hour }) => pad(hour),
  "03": ({ hour }) => pad(hour % 12 || 12),
  "3": ({ hour }) => hour % 12 || 12,
  "04": ({ minute }) => pad(minute),
  "4": ({ minute }) => minute,
  "05": ({ second }) => pad(second),
  "5": ({ second }) => second,
  PM: ({ hour }) => (hour < 12 ? "AM" : "PM"),
  pm: ({ hour }) => (hour < 12 ? "am" : "pm"),
  MST: (_, time) => time.zone.abbreviationAt(time.seconds) || writeOffset(time.offset, "-0700"),
};

/** Writes a date in a Go layout, such as `2006-01-02 15:04`. */
export function formatTime(time: Time, layout: string): string {
  const wall = time.wallClock();
  let text = "";
  let isElement = false;
  for (const part of splitLayout(layout)) {
    if (!isElement) text += part;
    else if (isFraction(part)) text += writeFraction(time.nanos, part);
    else text += WRITERS[part]?.(wall, time) ?? writeOffset(time.offset, part);
    isElement = !isElement;
  }
  return text;
}

function writeFraction(nanos: number, element: string): string {
  const digits = pad(nanos, 9).slice(0, element.length - 1);
  const shown = element[1] === "9" ? digits.replace(/0+$/, "") : digits;
  return shown === "" ? "" : element[0] + shown;
}

function writeOffset(offset: number, element: string): string {
  if (offset === 0 && element[0] === "Z") return "Z";
  const size = Math.abs(offset);
  const parts = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60];
  return (offset < 0 ? "-" : "+") + element.slice(1).replace(/\d\d/g, () => pad(parts.shift() ?? 0));
}

function pad(number: number, width = 2, filler = "0"): string {
  return String(number).padStart(width, filler);
}
