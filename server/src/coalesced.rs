//! Sharing one look at something among all who have asked before it began.

use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::Mutex;

#[derive(Default)]
pub struct Coalesced {
    /// The number of looks that have begun.
    begun: AtomicU64,
    /// The number of the last that has succeeded.
    succeeded: Mutex<u64>,
}

impl Coalesced {
    /// Succeeds once a look that began after this call has.
    pub async fn run<E>(&self, look: impl Future<Output = Result<(), E>>) -> Result<(), E> {
        let too_early = self.begun.load(Ordering::SeqCst);
        let mut succeeded = self.succeeded.lock().await;
        if *succeeded <= too_early {
            let number = self.begun.fetch_add(1, Ordering::SeqCst) + 1;
            look.await?;
            *succeeded = number;
        }
        Ok(())
    }
}
