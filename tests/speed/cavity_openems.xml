<?xml version="1.0" encoding="UTF-8"?>
<!-- A cubic cavity for openEMS. compare.py fills in the steps and the grid lines. -->
<openEMS>
  <FDTD NumberOfTimesteps="{steps}" endCriteria="0" f_max="4e9">
    <Excitation Type="0" f0="2.9e9" fc="1e9"/>
    <BoundaryCond xmin="0" xmax="0" ymin="0" ymax="0" zmin="0" zmax="0"/>
  </FDTD>
  <ContinuousStructure CoordSystem="0">
    <Properties>
      <Excitation Name="feed" Type="0" Excite="0,0,1">
        <Primitives>
          <Box Priority="0"><P1 X="37" Y="37" Z="0"/><P2 X="37" Y="37" Z="74"/></Box>
        </Primitives>
      </Excitation>
      <ProbeBox Name="voltage" Type="0" Weight="1">
        <Primitives>
          <Box Priority="0"><P1 X="25" Y="25" Z="0"/><P2 X="25" Y="25" Z="74"/></Box>
        </Primitives>
      </ProbeBox>
    </Properties>
    <RectilinearGrid DeltaUnit="0.001" CoordSystem="0">
      <XLines>{lines}</XLines>
      <YLines>{lines}</YLines>
      <ZLines>{lines}</ZLines>
    </RectilinearGrid>
  </ContinuousStructure>
</openEMS>
