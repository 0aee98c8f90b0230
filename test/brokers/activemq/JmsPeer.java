import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import javax.jms.*;
import org.apache.activemq.ActiveMQConnectionFactory;

/** A plain JMS application for jms.spec.ts. The arguments are URL, login, passcode and a prefix for queues. */
public class JmsPeer {
  private static final long PATIENCE = 15_000;
  private static final String TEXT = "caf\u00e9 \u20ac \ud83d\ude00";

  private static Session session;
  private static String prefix;

  public static void main(String[] args) throws Exception {
    var out = new PrintStream(System.out, true, StandardCharsets.UTF_8);
    var connection = new ActiveMQConnectionFactory(args[1], args[2], args[0]).createConnection();
    connection.start();
    session = connection.createSession(false, Session.AUTO_ACKNOWLEDGE);
    prefix = args[3];
    var producer = session.createProducer(null);
    try {
      for (String name : new String[] {"json", "text", "emoji", "bytes"}) {
        out.println(name + " " + describe(receive(queue(name))));
      }

      var event = session.createTextMessage(TEXT);
      event.setStringProperty("contentType", "text/plain;charset=ISO-8859-1");
      producer.send(queue("events"), event);

      var request = session.createTextMessage("{\"item\":\"" + TEXT + "\"}");
      var replies = session.createTemporaryQueue();
      request.setJMSReplyTo(replies);
      producer.send(queue("to-nest"), request);
      var reply = receive(replies);
      out.println("reply " + describe(reply));
      out.println("correlated " + request.getJMSMessageID().equals(reply.getJMSCorrelationID()));

      var question = (TextMessage) receive(queue("to-java"));
      var answer = session.createTextMessage("{\"asked\":" + question.getText() + "}");
      answer.setJMSCorrelationID(question.getJMSCorrelationID());
      producer.send(question.getJMSReplyTo(), answer);
    } finally {
      connection.close();
    }
  }

  private static Queue queue(String name) throws JMSException {
    return session.createQueue(prefix + "." + name);
  }

  private static Message receive(Destination source) throws JMSException {
    var message = session.createConsumer(source).receive(PATIENCE);
    if (message == null) throw new JMSException("Nothing came from " + source);
    return message;
  }

  private static String describe(Message message) throws JMSException {
    if (message instanceof TextMessage) return "TextMessage " + ((TextMessage) message).getText();
    var bytes = new byte[(int) ((BytesMessage) message).getBodyLength()];
    ((BytesMessage) message).readBytes(bytes);
    return "BytesMessage " + new String(bytes, StandardCharsets.UTF_8);
  }
}
