<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
  <dataTypes>
    <basicDataRepresentations>
      <basicData><name>Half</name><size>16</size><encoding>16-bit floating point</encoding></basicData>
    </basicDataRepresentations>
    <arrayDataTypes>
      <arrayData><name>Octets</name><dataType>HLAoctet</dataType><cardinality>Dynamic</cardinality><encoding>RPRlengthlessArray</encoding></arrayData>
      <arrayData><name>Convoys</name><dataType>Convoy</dataType><cardinality>Dynamic</cardinality><encoding>RPRlengthlessArray</encoding></arrayData>
      <arrayData><name>Signals</name><dataType>Signal</dataType><cardinality>Dynamic</cardinality><encoding>RPRlengthlessArray</encoding></arrayData>
      <arrayData><name>CountedSignals</name><dataType>Signal</dataType><cardinality>Dynamic</cardinality><encoding>HLAvariableArray</encoding></arrayData>
    </arrayDataTypes>
    <fixedRecordDataTypes>
      <fixedRecordData>
        <name>Convoy</name>
        <field><name>count</name><dataType>HLAoctet</dataType></field>
        <field notes="remark byCount"><name>ships</name><dataType>Octets</dataType></field>
      </fixedRecordData>
      <fixedRecordData>
        <name>Grid</name>
        <field><name>side</name><dataType>HLAinteger64BE</dataType></field>
        <field notes="bySide"><name>cells</name><dataType>Octets</dataType></field>
        <field><name>end</name><dataType>HLAoctet</dataType></field>
      </fixedRecordData>
      <fixedRecordData>
        <name>Signal</name>
        <field><name>kind</name><dataType>HLAoctet</dataType></field>
        <field><name>data</name><dataType>Octets</dataType></field>
      </fixedRecordData>
      <fixedRecordData>
        <name>Framed</name>
        <field><name>signal</name><dataType>Signal</dataType></field>
        <field><name>end</name><dataType>HLAoctet</dataType></field>
      </fixedRecordData>
      <fixedRecordData>
        <name>Miscounted</name>
        <field notes="byCount"><name>ships</name><dataType>Octets</dataType></field>
      </fixedRecordData>
    </fixedRecordDataTypes>
  </dataTypes>
  <notes>
    <note><label>remark</label><semantics>One octet a ship.</semantics></note>
    <note><label>byCount</label><semantics>RPRlengthlessArrayLength=count</semantics></note>
    <note><label>bySide</label><semantics>RPRlengthlessArrayLength = side*side + 1</semantics></note>
  </notes>
</objectModel>
