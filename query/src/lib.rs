//! Routed search and federated SPARQL.
