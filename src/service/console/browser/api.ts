const TOKEN = 'weir-token';

export class Refused extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** It lasts as long as the tab. */
export function keepToken(token: string): void {
  sessionStorage.setItem(TOKEN, token);
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN) !== null;
}

export async function get<T>(path: string, reviver?: Parameters<typeof JSON.parse>[1]): Promise<T> {
  const token = sessionStorage.getItem(TOKEN);
  const response = await fetch(path, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(10_000),
  });
  const text = await response.text();
  if (response.ok) return JSON.parse(text, reviver) as T;
  throw new Refused(response.status, messageIn(text) ?? `The answer was HTTP ${response.status}, and not from weir.`);
}

/** A proxy in between has error pages of its own. */
function messageIn(body: string): string | undefined {
  try {
    return (JSON.parse(body) as { error: { message?: string } }).error.message;
  } catch {
    return undefined;
  }
}
