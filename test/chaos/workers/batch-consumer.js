// A Nest microservice that inserts events into PostgreSQL, one statement for each batch.
import { EventPattern } from '@nestjs/microservices';
import pg from 'pg';
import { fateOf } from '../fates.js';
import { openRunLog } from '../run-log.js';
import { Activity } from './activity.js';
import { config } from './parent.js';
import { startService } from './service.js';

const INSERT = 'INSERT INTO views SELECT * FROM unnest($1::int[], $2::int[]) ON CONFLICT DO NOTHING';
const CHECK_VIOLATION = '23514';

const { queues, files, queueHeaders: headers, databaseUrl, trial } = config;
const activity = new Activity();
const logRun = openRunLog(files.runLog);
// The pool replaces an idle connection that the outage has cut.
const pool = new pg.Pool({ connectionString: databaseUrl }).on('error', () => {});

function insert(events, contexts) {
  const ids = events.map(({ id }) => id);
  const seconds = ids.map((id) => (fateOf(id, trial) === 'good' ? 1 : -1));
  return activity.watch(events, contexts, () =>
    pool.query(INSERT, [ids, seconds]).catch((error) => {
      // Only a failure alone is one of the event's own attempts.
      if (ids.length === 1 && error.code === CHECK_VIOLATION) logRun(ids[0], 'failure');
      throw error;
    }),
  );
}

const decorators = [EventPattern(queues.input, { headers, ...trial.options })];
await startService([{ decorators, handle: insert }], activity);
