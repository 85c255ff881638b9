/** `'stream'` is the time that the records' timestamps have reached; `'wall'` is the time of day. */
export type ClockName = 'stream' | 'wall';
