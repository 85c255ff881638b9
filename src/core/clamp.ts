/** The whole number nearest below `value` that lies from `least` to `most`. */
export function clamp(least: number, value: number, most: number): number {
  return Math.floor(Math.min(most, Math.max(least, value)));
}
