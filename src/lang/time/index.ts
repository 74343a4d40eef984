export { Duration } from "./duration.js";
export { formatTime } from "./format.js";
export { parseTime } from "./parse.js";
export { Time } from "./time.js";
export { Zone } from "./zone.js";
