const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/;

/** Epoch milliseconds, from a date in UTC or a time with its zone. Without a zone it would depend on the machine. */
export function parseIsoTime(text: string): number | undefined {
  const [date, time] = [ISO_TIME.exec(text)?.[1], Date.parse(text)];
  if (date === undefined || Number.isNaN(time)) return undefined;
  // `Date.parse` takes the 31st of February for a day in March.
  return new Date(date).toJSON()?.startsWith(date) ? time : undefined;
}
