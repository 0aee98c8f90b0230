import { CONNECTION_USAGE } from '../terminal/connection-flags.js';

export const USAGE = `Usage: stomp-client <emit|send> <pattern> <body> [options]
       stomp-client tail <topic> [options]

  emit   sends an event, and waits for the broker's receipt
  send   makes a request, and prints each value of the reply
  tail   prints what is sent to a topic, and takes nothing from its other subscribers

  stomp-client emit orders.placed '{"item":"books"}' --header tenant=acme
  stomp-client emit orders.placed - < orders.jsonl
  stomp-client send '{"cmd":"price"}' @order.json
  stomp-client tail '/topic/orders.*'

The body is an argument, @file, or - for one message a line from standard input.
It is sent as JSON if it is JSON, and otherwise as text.

Options:
  -H, --header <name=value> emit, send: adds a header; may be repeated
      --text                emit, send: the body is text, even if it looks like JSON
      --delay <time>        emit, send: the broker holds the message back: 500 (ms), 90s, 30m, 2h
      --group <name>        emit: only this group of the topic gets the event
      --subscribed-to <topic>
                            with --group: the group's topic, if that has a wildcard
      --timeout <time>      send: how long to wait for each value of the reply (default 30s)
      --limit <count>       tail: stops after so many messages
      --json                prints one JSON value a line
  -h, --help                prints this text

${CONNECTION_USAGE}

Exit codes: 0 done, 1 failed, 2 wrong arguments or a broken body, 130 interrupted.`;
