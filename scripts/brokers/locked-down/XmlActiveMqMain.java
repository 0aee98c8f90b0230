import org.apache.activemq.broker.BrokerFactory;

/** Runs ActiveMQ from an activemq.xml, as its own start script does. */
public class XmlActiveMqMain {
  public static void main(String[] unused) throws Exception {
    BrokerFactory.createBroker("xbean:" + System.getProperty("broker.xml"), true).waitUntilStopped();
  }
}
