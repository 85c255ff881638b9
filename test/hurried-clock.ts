/** Every wait is over at once, and the time has moved by as much. */
export function hurriedClock() {
  let now = 0;
  const after = (ms, callback) => {
    const turn = setImmediate(() => callback((now += ms)));
    return () => clearImmediate(turn);
  };
  return { now: () => now, after, soon: setImmediate };
}
