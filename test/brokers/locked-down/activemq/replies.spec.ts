import { expect, it } from '@jest/globals';
import { newClient, onRequest, serve } from '../../../behaviour/nest/apps-and-clients.js';
import { APP, eventually, useConfiguredBroker, withLogin } from '../../../support/index.js';

const broker = useConfiguredBroker('activemq', () => ({
  configuration: `
    <broker xmlns="http://activemq.apache.org/schema/core">
      <plugins><authorizationPlugin><map><authorizationMap>
        <authorizationEntries>
          <authorizationEntry queue=">" read="app" write="app" admin="app"/>
          <authorizationEntry topic="ActiveMQ.Advisory.>" read="app" write="app" admin="app"/>
        </authorizationEntries>
        <tempDestinationAuthorizationEntry>
          <tempDestinationAuthorizationEntry read="app" write="nobody" admin="app"/>
        </tempDestinationAuthorizationEntry>
      </authorizationMap></map></authorizationPlugin></plugins>
    </broker>`,
}));

it('a responder that may not write to temp queues logs the refusal', async () => {
  const url = withLogin(broker().url, APP);
  const { log } = await serve(
    url,
    onRequest('prices', () => 12),
  );
  newClient({ url })
    .send('prices', {})
    .subscribe({ error: () => undefined });
  await eventually(() =>
    expect(log).toContainEqual(expect.stringMatching(/refused a reply.*not authorized to write/)),
  );
});
