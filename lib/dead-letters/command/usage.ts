import { CONNECTION_USAGE } from '../../terminal/connection-flags.js';

export const USAGE = `Usage: stomp-dlq <list|replay|drop> <queue> [options]

  list     shows the dead letters of a queue, and leaves them there
  replay   sends them back to where they came from, with fresh attempts
  drop     deletes them for good, after asking

  stomp-dlq list /queue/orders.dlq
  stomp-dlq replay /queue/orders.dlq --reason ECONNREFUSED --since 2h --rate 200
  stomp-dlq replay /queue/orders.dlq --id uz8OCadt11R76zAq.2tw --body-file fixed.json

Filters (a dead letter must pass all):
      --id <id>             its id; may be repeated
      --reason <text>       its reason holds this text, in any letter case
      --error-type <name>   its error has this class
      --origin <name>       the queue or topic that it was sent to
      --group <name>        the group that gave it up
      --since <age|time>    it failed since then: 90s, 15m, 2h, 7d, or 2026-03-01T12:00Z
      --until <age|time>    it failed before then
      --limit <count>       only the first so many

Options:
      --json                prints one JSON object a line
      --body                with --json: adds each body
      --to <name>           replay: the queue to send to, in place of the origin
      --rate <count>        replay: the most messages a second
      --body-file <file>    replay: the corrected body for the one dead letter that --id names
      --force               replay: also those that a filter may drop, or whose body may be missing
      --dry-run             replay, drop: shows what would happen
  -y, --yes                 drop: does not ask
      --idle-timeout <ms>   the silence that counts as the end of the queue (default 1000)
  -h, --help                prints this text

${CONNECTION_USAGE}

Exit codes: 0 done, 1 failed, 2 wrong arguments, 3 some could not be read or replayed,
4 an --id was not found, 130 interrupted or declined.`;
