// What the workers share: their line to the process that forked them.
const REPORT_INTERVAL = 10;

export const config = JSON.parse(process.argv[2]);

process.on('disconnect', () => process.exit(1));

/**
 * Keeps the parent told of the connection, and of whatever `progress` gives.
 * @param transport a `ClientStomp` or a `ServerStomp`
 * @param {() => object} progress
 */
export function report(transport, progress) {
  let endpoint;
  let sessions = 0;
  transport.on('connect', (info) => {
    endpoint = info.endpoint;
    sessions++;
  });
  transport.on('disconnect', () => (endpoint = undefined));

  setInterval(() => {
    const session = endpoint && `${process.pid}/${sessions}`;
    process.send({ ...progress(), session, endpoint });
  }, REPORT_INTERVAL);
}
