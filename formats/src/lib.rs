//! Readers and writers of bibliographies and RDF.
