<?xml version="1.0" encoding="UTF-8"?>
<!-- Three shifts that must differ. The optimum is 8. -->
<instance>
  <presentation name="équipe" maximize="false" format="XCSP 2.1_FRODO"/>
  <agents><agent name="Zoé"/><agent name="Max"/></agents>
  <domains><domain name="day">-1..1 4</domain></domains>
  <variables>
    <variable name="a" domain="day" agent="Zoé"/>
    <variable name="b" domain="day" agent="Max"/>
    <variable name="c" domain="day" agent="Max"/>
  </variables>
  <relations>
    <relation name="wish" arity="2" semantics="soft" defaultCost="7">2: -1 0 | 0 1 | 1.5: 4 4 | infinity: 1 0</relation>
    <relation name="away" arity="1" semantics="conflicts">-1</relation>
  </relations>
  <predicates>
    <predicate name="lt">
      <parameters>int X int Y</parameters>
      <expression><functional>lt(X, Y)</functional></expression>
    </predicate>
  </predicates>
  <functions>
    <function name="gap" return="int">
      <parameters>int X int Y int K</parameters>
      <expression><functional>mul(K, abs(sub(X, Y)))</functional></expression>
    </function>
  </functions>
  <constraints initialCost="3">
    <constraint name="c1" scope="a b" reference="wish" agent="Zoé"/>
    <constraint name="c2" scope="a" reference="away" agent="PUBLIC"/>
    <constraint name="c3" scope="a c" reference="lt"><parameters>a c</parameters></constraint>
    <constraint name="c4" scope="b c" reference="gap" agent="Max"><parameters>c b 1</parameters></constraint>
    <constraint name="c5" scope="a b c" reference="global:allDifferent"/>
  </constraints>
</instance>
