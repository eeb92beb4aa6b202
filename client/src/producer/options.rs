//! What an application may choose about a producer.

use std::time::Duration;

use crate::retry::RetryPolicy;

/// The settings of a [`Producer`](crate::Producer).
#[derive(Clone, Debug)]
#[must_use]
pub struct ProducerOptions {
    pub(super) name: Option<String>,
    pub(super) buffer_bytes: usize,
    pub(super) linger: Duration,
    pub(super) retry: RetryPolicy,
}

impl Default for ProducerOptions {
    fn default() -> Self {
        Self { name: None, buffer_bytes: 16 << 20, linger: Duration::from_millis(1), retry: RetryPolicy::default() }
    }
}

impl ProducerOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The name under which the daemon remembers the producer's sequence. Opening a name again
    /// fences the older producer, which fails with `Aborted`. By default, or if empty, it is random.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into()).filter(|name| !name.is_empty());
        self
    }

    /// Sending waits while unconfirmed batches take up more than this; 16 MiB by default.
    pub fn buffer_bytes(mut self, bytes: usize) -> Self {
        self.buffer_bytes = bytes;
        self
    }

    /// How long an event waits for others to share its batch; 1 ms by default.
    pub fn linger(mut self, linger: Duration) -> Self {
        self.linger = linger;
        self
    }

    /// Fails with [`Error::GaveUp`](crate::Error::GaveUp) when a pause lasts this long. By default
    /// the producer waits for ever.
    pub fn give_up_after(mut self, limit: Duration) -> Self {
        self.retry.give_up_after = Some(limit);
        self
    }

    /// Fails with `ResourceExhausted` when the daemon lacks room, instead of waiting for some.
    pub fn fail_when_exhausted(mut self) -> Self {
        self.retry.fail_when_exhausted = true;
        self
    }
}
