//! Progress of long-running work.

use std::sync::atomic::AtomicU64;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How far an import or a harvest has come. Another thread may look at any time.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Progress {
    /// How much of the files has been read.
    #[schemars(with = "u64")]
    pub bytes: AtomicU64,
    /// How much there is; 0 if that is not known.
    #[schemars(with = "u64")]
    pub total_bytes: AtomicU64,
    /// How many records have been read.
    #[schemars(with = "u64")]
    pub records: AtomicU64,
}
