# A client of the stomp gem for clients.spec.ts. Takes a port and a STOMP version, and prints what it has seen.
require 'json'
require 'stomp'

PORT, VERSION = ARGV
CONNECTION = Stomp::Connection.new(
  hosts: [{ host: '127.0.0.1', port: Integer(PORT) }],
  reliable: false,
  connect_headers: VERSION == '1.0' ? {} : { 'accept-version' => VERSION, 'host' => '/' }
)

def subscribe(destination)
  CONNECTION.subscribe(destination, id: destination, ack: 'client')
end

def take
  message = CONNECTION.receive
  headers = message.headers
  CONNECTION.ack(headers[VERSION == '1.2' ? 'ack' : 'message-id'], subscription: headers['subscription'])
  message
end

seen = {}

CONNECTION.publish('/queue/plain', "caf\u00e9")
subscribe('/queue/plain')
seen[:plain] = take.body.force_encoding('UTF-8')

{ 'aborted' => :abort, 'committed' => :commit }.each do |body, ending|
  CONNECTION.begin(body)
  CONNECTION.publish('/queue/transacted', body, transaction: body)
  CONNECTION.public_send(ending, body)
end
subscribe('/queue/transacted')
seen[:transacted] = take.body

# Without a content-type, the gem would say text/plain, and the handler would get a string.
json = { 'content-type' => 'application/json' }
subscribe('/temp-queue/replies')
CONNECTION.publish('/queue/double', '{"n":21}', json.merge('reply-to' => '/temp-queue/replies', 'correlation-id' => 'c1'))
reply = take
seen[:reply] = [reply.headers['correlation-id'], JSON.parse(reply.body)]

subscribe('/queue/echo')
request = take
CONNECTION.publish(request.headers['reply-to'], request.body, json.merge(request.headers.slice('correlation-id')))

CONNECTION.disconnect(receipt: 'bye')
puts JSON.generate(seen)
