import java.nio.file.Path;
import java.util.Set;
import javax.security.auth.Subject;
import org.apache.activemq.artemis.core.config.impl.SecurityConfiguration;
import org.apache.activemq.artemis.core.security.CheckType;
import org.apache.activemq.artemis.core.security.Role;
import org.apache.activemq.artemis.core.server.embedded.EmbeddedActiveMQ;
import org.apache.activemq.artemis.spi.core.security.ActiveMQJAASSecurityManager;
import org.apache.activemq.artemis.spi.core.security.jaas.InVMLoginModule;

/** Runs Artemis for artemis.js, with artemis.xml. The arguments are triples of login, passcode and role. */
public class ArtemisMain {
  public static void main(String[] accounts) throws Exception {
    var users = new SecurityConfiguration();
    for (int i = 0; i < accounts.length; i += 3) {
      users.addUser(accounts[i], accounts[i + 1]);
      users.addRole(accounts[i], accounts[i + 2]);
    }

    var broker = new EmbeddedActiveMQ();
    broker.setConfigResourcePath(Path.of(System.getProperty("broker.xml")).toUri().toString());
    broker.setSecurityManager(new Rights(users));
    broker.start();
    Runtime.getRuntime().addShutdownHook(new Thread(() -> stop(broker)));
    Thread.currentThread().join();
  }

  /** With -Dbroker.operator, that role may do everything, whatever the configuration says. */
  static class Rights extends ActiveMQJAASSecurityManager {
    private static final String OPERATOR = System.getProperty("broker.operator");

    Rights(SecurityConfiguration users) {
      super(InVMLoginModule.class.getName(), users);
    }

    @Override
    public boolean authorize(Subject subject, Set<Role> roles, CheckType check, String address) {
      return subject.getPrincipals().stream().anyMatch(principal -> principal.getName().equals(OPERATOR))
          || super.authorize(subject, roles, check, address);
    }
  }

  static void stop(EmbeddedActiveMQ broker) {
    try {
      broker.stop();
    } catch (Exception error) {
      error.printStackTrace();
    }
  }
}
