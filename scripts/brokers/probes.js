import { once } from 'node:events';
import { connect } from 'node:net';
import { HOST } from './layout.js';

const PROBE_TIMEOUT = 5000;

/** Whether anything accepts connections on a port. */
export async function isListening(port, host = HOST) {
  const socket = connect({ port, host });
  try {
    await once(socket, 'connect', { signal: AbortSignal.timeout(PROBE_TIMEOUT) });
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
