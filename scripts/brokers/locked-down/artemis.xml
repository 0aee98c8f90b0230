<security-settings>
  <security-setting match="#">
    <permission type="send" roles="app"/>
    <permission type="consume" roles="app"/>
    <permission type="createNonDurableQueue" roles="app"/>
    <permission type="deleteNonDurableQueue" roles="app"/>
  </security-setting>
  <security-setting match="stomp-replies.#">
    <permission type="send" roles="app"/>
    <permission type="consume" roles="app"/>
    <permission type="createAddress" roles="app"/>
    <permission type="deleteAddress" roles="app"/>
    <permission type="createNonDurableQueue" roles="app"/>
    <permission type="deleteNonDurableQueue" roles="app"/>
  </security-setting>
</security-settings>
<address-settings>
  <address-setting match="stomp-replies.#">
    <auto-create-addresses>true</auto-create-addresses>
  </address-setting>
</address-settings>
