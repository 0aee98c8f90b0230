import type * as OpenTelemetry from '@opentelemetry/api';

/** CommonJS, because only `require` loads an optional package at once from both builds. */
export function loadApi(): typeof OpenTelemetry | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    return require('@opentelemetry/api') as typeof OpenTelemetry;
  } catch {
    return undefined;
  }
}
