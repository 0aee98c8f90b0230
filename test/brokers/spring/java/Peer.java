import static java.nio.charset.StandardCharsets.UTF_8;

import jakarta.jms.BytesMessage;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.JMSException;
import jakarta.jms.MapMessage;
import jakarta.jms.Message;
import jakarta.jms.Session;
import jakarta.jms.TextMessage;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.io.Serializable;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.jms.support.converter.SimpleMessageConverter;
import tools.jackson.databind.json.JsonMapper;

/** Runs the Spring application for jms-peer.ts. It reads one command a line, and prints one outcome a line. */
public class Peer {
  public record Command(String action, String name, boolean topic, PlainMessage message, Warehouse.Order order) {}

  /** The body of the kind "bytes" is in Base64. */
  public record PlainMessage(String kind, Object body, Map<String, Object> properties) {}

  private final Warehouse warehouse;
  private final JmsTemplate plain;

  Peer(Warehouse warehouse, ConnectionFactory connections) {
    this.warehouse = warehouse;
    plain = new JmsTemplate(connections);
  }

  public static void main(String[] args) throws Exception {
    var json = new JsonMapper();
    var input = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    var output = new PrintStream(System.out, true, UTF_8);
    try (var spring =
        new AnnotationConfigApplicationContext(Infrastructure.class, JsonMessaging.class, Warehouse.class)) {
      var peer = new Peer(spring.getBean(Warehouse.class), spring.getBean(ConnectionFactory.class));
      output.println("{}");
      for (String line; (line = input.readLine()) != null; ) {
        output.println(json.writeValueAsString(peer.outcomeOf(json.readValue(line, Command.class))));
      }
    }
  }

  private Map<String, Object> outcomeOf(Command command) {
    plain.setPubSubDomain(command.topic());
    try {
      return switch (command.action()) {
        case "askPrice" -> Map.of("result", warehouse.askPrice(command.order()));
        case "receive" -> Map.of("result", plain.execute(session -> receive(command.name(), session), true));
        case "send" -> {
          plain.send(command.name(), session -> create(command.message(), session));
          yield Map.of();
        }
        default -> throw new IllegalArgumentException(command.action());
      };
    } catch (JMSException | RuntimeException error) {
      return Map.of("error", error.toString());
    }
  }

  /** JmsTemplate.receive() closes its consumer, which cuts off a large body that Artemis is still streaming. */
  private static PlainMessage receive(String queue, Session session) throws JMSException {
    try (var consumer = session.createConsumer(session.createQueue(queue))) {
      return describe(consumer.receive(Infrastructure.PATIENCE));
    }
  }

  private static Message create(PlainMessage spec, Session session) throws JMSException {
    var converter = new SimpleMessageConverter();
    var message = switch (spec.kind()) {
      case "text", "map" -> converter.toMessage(spec.body(), session);
      case "bytes" -> converter.toMessage(Base64.getDecoder().decode((String) spec.body()), session);
      case "object" -> session.createObjectMessage((Serializable) spec.body());
      case "stream" -> {
        var stream = session.createStreamMessage();
        for (Object value : (List<?>) spec.body()) stream.writeObject(value);
        yield stream;
      }
      case "empty" -> session.createMessage();
      default -> throw new IllegalArgumentException(spec.kind());
    };
    for (var property : spec.properties().entrySet()) message.setObjectProperty(property.getKey(), property.getValue());
    return message;
  }

  private static PlainMessage describe(Message message) throws JMSException {
    if (message == null) throw new JMSException("No message came in time.");
    var properties = new HashMap<String, Object>();
    for (var names = message.getPropertyNames(); names.hasMoreElements(); ) {
      var name = (String) names.nextElement();
      properties.put(name, message.getStringProperty(name));
    }
    var body = new SimpleMessageConverter().fromMessage(message);
    if (message instanceof TextMessage) return new PlainMessage("text", body, properties);
    if (message instanceof BytesMessage) return new PlainMessage("bytes", body, properties);
    if (message instanceof MapMessage) return new PlainMessage("map", body, properties);
    throw new JMSException("Not text, bytes or a map: " + message);
  }
}
