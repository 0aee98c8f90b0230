"""A stomp.py client for clients.spec.ts. Takes a port and a STOMP version, and prints what it has seen."""

import json
import queue
import sys

import stomp

PATIENCE = 10
port, version = int(sys.argv[1]), sys.argv[2]
inbox = queue.Queue()


class Listener(stomp.ConnectionListener):
    def on_message(self, frame):
        inbox.put(frame)


def receive(destination):
    connection.subscribe(destination, id=destination, ack="client")
    return take()


def take():
    frame = inbox.get(timeout=PATIENCE)
    headers = frame.headers
    ids = {"1.0": ["message-id"], "1.1": ["message-id", "subscription"], "1.2": ["ack"]}[version]
    connection.ack(*[headers[name] for name in ids])
    return frame


connection_class = {"1.0": stomp.Connection10, "1.1": stomp.Connection11, "1.2": stomp.Connection12}[version]
connection = connection_class([("127.0.0.1", port)])
connection.set_listener("", Listener())
connection.connect(wait=True)
seen = {}

connection.send("/queue/plain", "caf\u00e9")
seen["plain"] = receive("/queue/plain").body

for body, end in [("aborted", connection.abort), ("committed", connection.commit)]:
    transaction = connection.begin()
    connection.send("/queue/transacted", body, transaction=transaction)
    end(transaction)
seen["transacted"] = receive("/queue/transacted").body

connection.subscribe("/temp-queue/replies", id="replies", ack="client")
connection.send("/queue/double", '{"n":21}', headers={"reply-to": "/temp-queue/replies", "correlation-id": "c1"})
reply = take()
seen["reply"] = [reply.headers["correlation-id"], json.loads(reply.body)]

request = receive("/queue/echo")
connection.send(request.headers["reply-to"], request.body, headers={"correlation-id": request.headers["correlation-id"]})

connection.disconnect(receipt="bye")
print(json.dumps(seen))
