import type { Naming } from '../../runtime/deployment/naming.js';
import type { Tracer } from '../../runtime/tracer.js';

/** Where every copy of version 1 of `@opentelemetry/api` keeps what an SDK has registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

/** Undefined unless an SDK is registered, and then nothing of OpenTelemetry is loaded. */
export async function openTracer(naming: Naming): Promise<Tracer | undefined> {
  const registered = (globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY];
  return registered?.trace ? (await import('./spans.js')).spanTracer(naming) : undefined;
}
