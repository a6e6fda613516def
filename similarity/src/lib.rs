//! Topic classification, topic similarity and the choice of peers.
