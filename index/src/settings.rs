use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// A peer's timing and limits. Peers need not agree on them, and no guarantee depends on a clock.
#[derive(Clone)]
pub struct Settings {
    /// How long a read waits for a peer before it asks another as well.
    pub hedge_delay: Duration,
    /// How long a request may make no progress before it is given up.
    pub timeout: Duration,
    /// The time between two rounds of repair.
    pub upkeep: Duration,
    /// How long a witness may be silent before another is chosen.
    pub absence: Duration,
    /// The most bytes held for one publisher.
    pub quota: u64,
    /// Milliseconds since 1970.
    pub clock: Arc<dyn Fn() -> u64 + Send + Sync>,
}

impl Default for Settings {
    fn default() -> Self {
        let since_1970 = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        Self {
            hedge_delay: Duration::from_millis(400),
            timeout: Duration::from_secs(20),
            upkeep: Duration::from_secs(60),
            absence: Duration::from_secs(3600),
            quota: 16 << 30,
            clock: Arc::new(since_1970),
        }
    }
}
