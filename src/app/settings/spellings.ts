export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function variableOf(name: string): string {
  return `WEIR_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}
