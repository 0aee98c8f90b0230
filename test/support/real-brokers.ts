import { readFileSync } from 'node:fs';
import { environmentOf } from '../../scripts/brokers/layout.js';
import { isListening } from '../../scripts/brokers/probes.js';

type Variable = keyof ReturnType<typeof environmentOf>;

function setting(variable: Variable): string {
  return process.env[variable] || environmentOf()[variable];
}

/** The URL in `variable`, or else the launcher's. Rejects if nothing listens there: such a test never skips. */
export async function brokerUrl(variable: Extract<Variable, `${string}_URL`>): Promise<string> {
  const url = setting(variable);
  const { hostname, port } = new URL(url);
  if (!port) throw new Error(`${variable} must name a port.`);
  if (await isListening(Number(port), hostname)) return url;
  throw new Error(
    `No broker listens on ${hostname}:${port}. Run "npm run brokers -- start", or set ${variable} to your own.`,
  );
}

/** The CA of the listener at `STOMP_RABBITMQ_TLS_URL`, as PEM text. */
export function rabbitmqCa(): string {
  return readFileSync(setting('STOMP_RABBITMQ_CA_FILE'), 'utf8');
}
