import jakarta.jms.ConnectionFactory;
import jakarta.jms.JMSException;
import jakarta.jms.Session;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import tools.jackson.databind.json.JsonMapper;

/**
 * Publishes to a topic over JMS, and reads that topic as a group of its own, until its input ends. Then it prints
 * what it has seen. The arguments are protocol, URL, login, passcode and the topic as STOMP names it.
 */
public class JmsBystander {
  private static final long PAUSE_MS = 10;
  private static final long CATCH_UP_MS = 10_000;

  private static final List<String> errors = new CopyOnWriteArrayList<>();
  private static final Set<String> received = ConcurrentHashMap.newKeySet();
  private static final AtomicInteger duplicates = new AtomicInteger();

  public static void main(String[] args) throws Exception {
    var isArtemis = args[0].equals("core");
    ConnectionFactory factory = isArtemis
        ? new org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory(args[1], args[2], args[3])
        : new org.apache.activemq.ActiveMQConnectionFactory(args[2], args[3], args[1]);
    // Artemis's stock acceptor leaves /topic/ in the name.
    var name = isArtemis ? args[4] : args[4].substring("/topic/".length());
    var connection = factory.createConnection();
    connection.setExceptionListener(error -> errors.add(error.toString()));

    var reading = connection.createSession(false, Session.AUTO_ACKNOWLEDGE);
    var group = isArtemis
        ? reading.createSharedDurableConsumer(reading.createTopic(name), "bystander" + name.hashCode())
        : reading.createConsumer(reading.createQueue("Consumer.bystander." + name));
    group.setMessageListener(message -> {
      try {
        if (!received.add(message.getStringProperty("number"))) duplicates.incrementAndGet();
      } catch (JMSException error) {
        errors.add(error.toString());
      }
    });
    connection.start();
    System.out.println("ready");

    var sent = publish(connection.createSession(false, Session.AUTO_ACKNOWLEDGE), name);
    for (long waited = 0; waited < CATCH_UP_MS && received.size() < sent; waited += PAUSE_MS) Thread.sleep(PAUSE_MS);
    var missing = Math.max(sent - received.size(), 0);
    var seen = Map.of("sent", sent, "errors", errors, "duplicates", duplicates.get(), "missing", missing);
    System.out.println(new JsonMapper().writeValueAsString(seen));
    System.exit(0);
  }

  private static int publish(Session session, String topic) throws InterruptedException {
    var input = new Thread(JmsBystander::awaitEndOfInput);
    input.start();
    var sent = 0;
    try {
      var producer = session.createProducer(session.createTopic(topic));
      for (; input.isAlive(); sent++) {
        var message = session.createTextMessage("{}");
        message.setStringProperty("number", "n" + sent);
        producer.send(message);
        Thread.sleep(PAUSE_MS);
      }
    } catch (JMSException error) {
      errors.add(error.toString());
      input.join();
    }
    return sent;
  }

  private static void awaitEndOfInput() {
    try {
      System.in.readAllBytes();
    } catch (IOException error) {
      errors.add(error.toString());
    }
  }
}
