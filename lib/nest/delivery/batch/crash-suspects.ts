import type { CrashJournal } from '../crashes/crash-journal.js';
import { keyOf } from '../message-key.js';
import type { Step } from '../step.js';
import type { Members } from './members.js';

/** For `maxCrashes`: each crash that a message was a part of halves the size of its next batch, until it runs alone. */
export function halveCrashSuspects(journal: CrashJournal, members: Members, size: number): Step {
  return (next) => (delivery, done) => {
    if (!delivery.isRedelivered) return next(delivery, done);
    void journal.crashSizesOf(keyOf(delivery.message), delivery.receivedAt).then((crashes) => {
      const member = members.of(delivery);
      for (const suspects of crashes) member.limit = Math.ceil(Math.min(member.limit ?? size, suspects) / 2);
      next(delivery, done);
    });
  };
}
