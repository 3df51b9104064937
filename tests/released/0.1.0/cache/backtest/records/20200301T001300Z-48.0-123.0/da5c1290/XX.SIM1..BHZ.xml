<?xml version='1.0' encoding='UTF-8'?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">
  <Source>ObsPy 1.5.2</Source>
  <Module>ObsPy 1.5.2</Module>
  <ModuleURI>https://www.obspy.org</ModuleURI>
  <Created>2026-12-23T07:18:21.131454Z</Created>
  <Network code="XX">
    <Description>Simulated by foreshock-monitor: not real ground motion</Description>
    <Station code="SIM1">
      <Latitude unit="DEGREES">-47.6</Latitude>
      <Longitude unit="DEGREES">-122.7</Longitude>
      <Elevation unit="METERS">0.0</Elevation>
      <Site>
        <Name>Simulated by foreshock-monitor: not real ground motion</Name>
      </Site>
      <Channel code="BHZ" locationCode="">
        <Latitude unit="DEGREES">-47.6</Latitude>
        <Longitude unit="DEGREES">-122.7</Longitude>
        <Elevation unit="METERS">0.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <Azimuth unit="DEGREES">0.0</Azimuth>
        <Dip unit="DEGREES">-90.0</Dip>
        <SampleRate unit="SAMPLES/S">25.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>600000000.0</Value>
            <Frequency>1.0</Frequency>
            <InputUnits>
              <Name>M/S</Name>
            </InputUnits>
            <OutputUnits>
              <Name>COUNTS</Name>
            </OutputUnits>
          </InstrumentSensitivity>
        </Response>
      </Channel>
    </Station>
  </Network>
</FDSNStationXML>
