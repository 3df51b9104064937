<?xml version='1.0' encoding='UTF-8'?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2">
  <Source>foreshock-monitor</Source>
  <Module>foreshock-monitor 0.1.0</Module>
  <ModuleURI/>
  <Created>2026-12-23T07:18:34.289881Z</Created>
  <Network code="XX">
    <Station code="SIM1">
      <Latitude unit="DEGREES">-47.6</Latitude>
      <Longitude unit="DEGREES">-122.7</Longitude>
      <Elevation unit="METERS">0.0</Elevation>
      <Site>
        <Name></Name>
      </Site>
      <Channel code="BHZ" locationCode="">
        <Latitude unit="DEGREES">-47.6</Latitude>
        <Longitude unit="DEGREES">-122.7</Longitude>
        <Elevation unit="METERS">0.0</Elevation>
        <Depth unit="METERS">0.0</Depth>
        <SampleRate>25.0</SampleRate>
        <Response>
          <InstrumentSensitivity>
            <Value>600000000.0</Value>
            <Frequency>4.5</Frequency>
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
