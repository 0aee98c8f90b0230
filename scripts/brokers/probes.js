import { once } from 'node:events';
import { connect } from 'node:net';
import { GUEST, HOST } from './layout.js';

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

/** Whether the guest can log in. A broker opens its STOMP port some time before that is so. */
export async function acceptsLogin(port) {
  const socket = connect({ port, host: HOST, signal: AbortSignal.timeout(PROBE_TIMEOUT) });
  socket.write(`CONNECT\nlogin:${GUEST.login}\npasscode:${GUEST.passcode}\n\n\0`);
  try {
    for await (const chunk of socket) return chunk.includes('CONNECTED');
  } catch {
    // Refused, reset or silent: not ready.
  }
  return false;
}
