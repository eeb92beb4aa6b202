//! What the store and the leases tell each other: whether writes may be tried, and whether they work.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

pub struct Health {
    pub lease: Duration,
    /// When this member's lease ends. `None` before its first, and for `import`, which needs none.
    lease_end: Mutex<Option<Instant>>,
    failure: Mutex<Option<(Instant, String)>>,
}

impl Health {
    pub fn new(lease: Duration) -> Self {
        Self { lease, lease_end: Mutex::default(), failure: Mutex::default() }
    }

    pub fn set_lease_end(&self, end: Instant) {
        *self.lease_end.lock() = Some(end);
    }

    /// Safety never rests on this. It keeps a member that wakes from a pause from storing the pause as quiet time.
    pub fn has_lapsed(&self) -> bool {
        self.lease_end.lock().is_some_and(|end| end <= Instant::now())
    }

    pub fn note_failure(&self, why: &str) {
        *self.failure.lock() = Some((Instant::now(), why.into()));
    }

    /// Why the store has given up on a request within the last lease, if it has.
    pub fn recent_failure(&self) -> Option<String> {
        self.failure.lock().as_ref().filter(|(when, _)| when.elapsed() < self.lease).map(|(_, why)| why.clone())
    }
}
