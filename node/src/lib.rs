//! A running peer: libp2p, upkeep and the HTTP API.
