<instance>
  <presentation name="bakery" maximize="false" format="XCSP 2.1_FRODO"/>
  <domains><domain name="load">1..3</domain><domain name="sacks">0..39</domain></domains>
  <variables>
    <variable name="load" domain="load" agent="farm"/>
    <variable name="rye" domain="sacks" agent="bakery"/>
    <variable name="wheat" domain="sacks" agent="bakery"/>
  </variables>
  <functions>
    <function name="wish" return="int">
      <parameters>int W int R</parameters>
      <expression><functional>add(abs(sub(W,5)),mul(2,abs(sub(R,3))))</functional></expression>
    </function>
  </functions>
  <constraints>
    <constraint name="wish" scope="rye wheat" reference="wish" agent="bakery">
      <parameters>wheat rye</parameters>
    </constraint>
    <constraint name="flour" scope="load rye wheat" reference="global:weightedSum" agent="bakery">
      <parameters>[ { 1 wheat } { 1 rye } { -3 load } ] <le/> 0</parameters>
    </constraint>
    <constraint name="unlucky" scope="load rye wheat" reference="global:weightedSum" agent="bakery">
      <parameters>[ { 0 load } { 1 wheat } { 2 rye } ] <ne/> 9</parameters>
    </constraint>
  </constraints>
</instance>
