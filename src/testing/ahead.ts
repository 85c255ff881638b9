import { type Logger, silentLogger } from '../core/logger.js';

export const AHEAD_ADVICE =
  " A test's clock stands still: start it later with testApp(topology, { now }), or move it with app.advance().";

/** A test logs nothing unless it is given a logger. But a window that never closes would leave its author guessing. */
export const aheadLogger: Logger = {
  ...silentLogger,
  warn(fields: string | object, message?: string) {
    if (message?.endsWith(AHEAD_ADVICE)) console.warn(`weir: ${message}`, fields);
  },
};
