//! The durable knowledge base of one peer.
