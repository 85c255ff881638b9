// Medians, ratios against the first contestant, and the printed table.
export const HEADINGS = {
  steadyPerSecond: 'steady rec/s',
  steadyPerCpuSecond: 'steady rec/CPU-s',
  wallPerSecond: 'wall rec/s',
  perCpuSecond: 'rec/CPU-s',
  firstResumedSeconds: 'first commit s',
  allResumedSeconds: 'all partitions s',
  allResumedCpuSeconds: 'all partitions CPU-s',
  keysPerSecond: 'restored keys/s',
  filledPerSecond: 'filled keys/s',
  keys: 'keys held',
  p50Ms: 'p50 ms',
  p99Ms: 'p99 ms',
  maxMs: 'max ms',
  commitsPerSecond: 'commits/s',
  cpuSeconds: 'CPU-s',
  peakRssMb: 'peak RSS MB',
  peakAnonymousMb: 'less mapped files',
  firstOutputSeconds: 'first output s',
};

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Turns `{ contestant, runs }` rows into rows that also have `median`, `ratio` and the worst `verdict`. */
export function summarise(rows) {
  const medians = rows.map(({ runs }) =>
    Object.fromEntries(
      Object.keys(HEADINGS)
        .map((figure) => [figure, median(runs.map((run) => run[figure]).filter(Number.isFinite))])
        .filter(([, value]) => Number.isFinite(value)),
    ),
  );
  return rows.map(({ contestant, runs }, n) => ({
    contestant,
    verdict: (runs.find(isBad) ?? runs.find(({ verdict }) => verdict !== 'right') ?? runs[0]).verdict,
    median: medians[n],
    ratio: Object.fromEntries(
      Object.entries(medians[n])
        .filter(([figure]) => medians[0][figure])
        .map(([figure, value]) => [figure, value / medians[0][figure]]),
    ),
    runs,
  }));
}

export const isBad = ({ verdict }) => /^(WRONG|FAILED)/.test(verdict);

export const number = (value) => (value < 100 ? value.toFixed(1) : Math.round(value).toLocaleString('en-US'));

export function table(title, rows) {
  const figures = Object.keys(HEADINGS).filter((figure) => rows.some((row) => figure in row.median));
  const cell = (row, figure) => {
    if (!(figure in row.median)) return '-';
    const ratio = row !== rows[0] && row.ratio[figure];
    return number(row.median[figure]) + (ratio ? ` (${ratio.toFixed(ratio < 0.1 ? 3 : 2)}x)` : '');
  };
  const lines = [
    [title, ...figures.map((figure) => HEADINGS[figure]), 'output'],
    ...rows.map((row) => [row.contestant, ...figures.map((figure) => cell(row, figure)), row.verdict]),
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const pad = (text, column) =>
    column === 0 || column > figures.length ? text.padEnd(widths[column]) : text.padStart(widths[column]);
  return lines.map((line) => line.map(pad).join('  ').trimEnd()).join('\n');
}
