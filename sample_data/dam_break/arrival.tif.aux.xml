<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">48.700000762939</MDI>
      <MDI key="STATISTICS_MEAN">23.826115591031</MDI>
      <MDI key="STATISTICS_MINIMUM">0</MDI>
      <MDI key="STATISTICS_STDDEV">13.046664625462</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">19.21</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
