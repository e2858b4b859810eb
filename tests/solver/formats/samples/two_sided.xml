<instance>
  <presentation name="two_sided" type="ADCOP" format="XDisCSP 1.0"/>
  <agents nbAgents="2"><agent name="A1" id="1"/><agent name="A2" id="2"/></agents>
  <domains><domain name="D1">1..2</domain><domain name="D2">1..3</domain></domains>
  <variables>
    <variable name="X1.1" domain="D1" agent="A1"/>
    <variable name="X2.1" domain="D2" agent="A2"/>
  </variables>
  <constraints><constraint name="C0" scope="X2.1 X1.1" reference="R0"/></constraints>
  <relations>
    <relation name="R0" semantics="soft" defaultCost="infinity">1 10:1 1|2 20:1 2|3 30:2 1|4 2:2 2|5 50:3 1|6 60:3 2</relation>
  </relations>
</instance>
