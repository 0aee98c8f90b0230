import java.util.ArrayList;
import java.util.Set;
import org.apache.activemq.broker.BrokerPlugin;
import org.apache.activemq.broker.BrokerService;
import org.apache.activemq.command.ActiveMQDestination;
import org.apache.activemq.command.ActiveMQQueue;
import org.apache.activemq.filter.DestinationFilter;
import org.apache.activemq.jaas.GroupPrincipal;
import org.apache.activemq.security.AuthenticationUser;
import org.apache.activemq.security.AuthorizationPlugin;
import org.apache.activemq.security.SimpleAuthenticationPlugin;
import org.apache.activemq.security.SimpleAuthorizationMap;
import org.apache.log4j.BasicConfigurator;
import org.apache.log4j.Level;
import org.apache.log4j.Logger;

/**
 * Runs ActiveMQ for activemq.js. The arguments are pairs of login and passcode.
 *
 * <p>This is Java, not activemq.xml, because the entries of an XML authorization map only add rights:
 * they cannot say "everything but".
 */
public class ActiveMqMain {
  public static void main(String[] logins) throws Exception {
    BasicConfigurator.configure();
    Logger.getRootLogger().setLevel(Level.INFO);

    var users = new ArrayList<AuthenticationUser>();
    for (int i = 0; i < logins.length; i += 2) {
      users.add(new AuthenticationUser(logins[i], logins[i + 1], "users"));
    }

    var broker = new BrokerService();
    broker.setUseJmx(false);
    broker.setDataDirectory(System.getProperty("broker.data"));
    broker.setSchedulerSupport(Boolean.getBoolean("broker.scheduler"));
    broker.setPlugins(
        new BrokerPlugin[] {
          new SimpleAuthenticationPlugin(users), new AuthorizationPlugin(new AllButForbiddenQueues())
        });
    for (String uri : System.getProperty("broker.connectors").split(",")) {
      broker.addConnector(uri);
    }
    broker.start();
    broker.waitUntilStopped();
  }

  static class AllButForbiddenQueues extends SimpleAuthorizationMap {
    private static final Set<Object> EVERYBODY = Set.of(new GroupPrincipal("users"));
    private static final DestinationFilter FORBIDDEN =
        DestinationFilter.parseFilter(new ActiveMQQueue("forbidden.>"));

    @Override
    public Set<Object> getAdminACLs(ActiveMQDestination destination) {
      return EVERYBODY;
    }

    @Override
    public Set<Object> getReadACLs(ActiveMQDestination destination) {
      return EVERYBODY;
    }

    @Override
    public Set<Object> getWriteACLs(ActiveMQDestination destination) {
      return FORBIDDEN.matches(destination) ? Set.of() : EVERYBODY;
    }
  }
}
