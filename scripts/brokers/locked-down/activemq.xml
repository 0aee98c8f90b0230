<broker xmlns="http://activemq.apache.org/schema/core" schedulerSupport="true">
  <plugins>
    <authorizationPlugin>
      <map>
        <authorizationMap>
          <authorizationEntries>
            <authorizationEntry queue=">" read="app" write="app"/>
            <authorizationEntry topic=">" read="app" write="app"/>
            <authorizationEntry topic="ActiveMQ.Advisory.>" admin="app"/>
          </authorizationEntries>
          <tempDestinationAuthorizationEntry>
            <tempDestinationAuthorizationEntry read="app" write="app" admin="app"/>
          </tempDestinationAuthorizationEntry>
        </authorizationMap>
      </map>
    </authorizationPlugin>
  </plugins>
</broker>
