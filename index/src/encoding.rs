//! Postcard, for values that cannot fail to encode.

use serde::Serialize;

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    append(Vec::new(), value)
}

pub(crate) fn append(bytes: Vec<u8>, value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, bytes).expect("our types serialise, and a vector has room")
}
