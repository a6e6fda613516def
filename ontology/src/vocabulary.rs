//! The IRIs that a paper's triples use.

macro_rules! namespaces {
    ($($name:ident $prefix:literal = $iri:literal { $($term:ident = $local:literal),* })*) => {
        $(
            #[doc = concat!("The namespace `", $prefix, ":`.")]
            pub const $name: &str = $iri;
            $(
                #[doc = concat!("`", $prefix, ":", $local, "`")]
                pub const $term: &str = concat!($iri, $local);
            )*
        )*

        /// The prefixes that every query may use without declaring them.
        pub const PREFIXES: &[(&str, &str)] = &[$(($prefix, $iri)),*];
    };
}

namespaces! {
    RDF "rdf" = "http://www.w3.org/1999/02/22-rdf-syntax-ns#" { TYPE = "type" }
    RDFS "rdfs" = "http://www.w3.org/2000/01/rdf-schema#" {
        SUBCLASS_OF = "subClassOf", SUBPROPERTY_OF = "subPropertyOf", DOMAIN = "domain",
        RANGE = "range"
    }
    XSD "xsd" = "http://www.w3.org/2001/XMLSchema#" { STRING = "string", INTEGER = "integer" }
    OWL "owl" = "http://www.w3.org/2002/07/owl#" { SAME_AS = "sameAs" }
    SKOS "skos" = "http://www.w3.org/2004/02/skos/core#" {}
    BIBO "bibo" = "http://purl.org/ontology/bibo/" {
        DOCUMENT = "Document", DOI = "doi", VOLUME = "volume", ISSUE = "issue", PAGES = "pages",
        URI = "uri", EDITION = "edition", CHAPTER = "chapter"
    }
    DCTERMS "dcterms" = "http://purl.org/dc/terms/" {
        TITLE = "title", ABSTRACT = "abstract", SUBJECT = "subject", IDENTIFIER = "identifier"
    }
    DC "dc" = "http://purl.org/dc/elements/1.1/" { CREATOR = "creator", PUBLISHER = "publisher" }
    CITO "cito" = "http://purl.org/spar/cito/" { CITES = "cites" }
    TOPIC "topic" = "urn:bibmesh:topic:" {}
    PAPER "paper" = "urn:bibmesh:paper:" {}
    BM "bm" = "urn:bibmesh:" {
        YEAR = "year", VENUE = "venue", KEYWORD = "keyword", EDITOR = "editor",
        AUTHORS = "authors", SURNAME = "surname", MAIN_TOPIC = "mainTopic",
        TRANSLATOR = "translator", GENRE = "genre", SERIES = "series",
        ADDRESS = "address", ARTICLE_NUMBER = "articleNumber", MONTH = "month", DAY = "day",
        VERSION = "version", CITES_DOI = "citesDoi"
    }
}

/// The prefix of a [`FileId`](crate::FileId) in the triples that name a paper's files.
pub const FILE: &str = "urn:bibmesh:file:";
