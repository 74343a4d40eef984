/** Home Assistant's Supervisor, as an add-on reaches it. Only the process's own environment can name another. */
export const SUPERVISOR = process.env.SIPHON_SUPERVISOR_URL || "http://supervisor";
