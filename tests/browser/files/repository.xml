<?xml version="1.0" encoding="UTF-8"?>
<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">
  <responseDate>2020-01-02T00:00:00Z</responseDate>
  <ListRecords>
    <record>
      <header><identifier>oai:example:1</identifier><datestamp>2020-01-01</datestamp></header>
      <metadata>
        <oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">
          <dc:title>A Harvest of Rings</dc:title>
          <dc:creator>Roe, Rita</dc:creator>
          <dc:date>2019</dc:date>
        </oai_dc:dc>
      </metadata>
    </record>
  </ListRecords>
</OAI-PMH>
