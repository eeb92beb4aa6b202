//! Feeds a stream over `StreamEvents`, exactly once. This file is the application's side.

mod driver;
mod options;
mod queue;
mod shared;

use std::fmt;
use std::sync::Arc;

use tokio::task::JoinHandle;
use tonic::Status;

use self::driver::Driver;
pub use self::options::ProducerOptions;
use self::shared::{Shared, State};
use crate::retry::{Backoff, random};
use crate::{Batch, Client, Columns, Control, Event, Result, StreamStatus, proto};

/// Where a producer and its stream stood when the producer was opened.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Opened {
    /// The last durable batch under the producer's name; 0 for a new name.
    pub sequence: u64,
    /// The stream's status.
    pub status: StreamStatus,
}

impl Opened {
    /// Each partition that has a stored position, with it. A replayable source seeks to one past it.
    pub fn positions(&self) -> impl Iterator<Item = (&str, i64)> {
        self.status.partitions.iter().filter_map(|partition| Some((partition.name.as_str(), partition.position?)))
    }

    /// One partition's stored position.
    pub fn position(&self, partition: &str) -> Option<i64> {
        self.positions().find_map(|(name, position)| (name == partition).then_some(position))
    }
}

/// Feeds one stream, in the order of the calls made on it.
///
/// Sending only queues, and waits only while the buffer of unconfirmed batches is full. What is
/// queued is resent across outages until it is confirmed, and counts once. A send that is cancelled
/// has queued nothing. After a final error, such as a refused batch, every call returns that error.
///
/// Dropping a producer abandons what is unconfirmed, so end with [`Producer::close`].
#[must_use]
pub struct Producer {
    shared: Arc<Shared>,
    name: String,
    opened: Opened,
    driver: JoinHandle<()>,
}

impl Client {
    /// Opens a producer that reads no outputs. While the daemon is away, this waits.
    pub async fn producer(&self, stream: &str, options: ProducerOptions) -> Result<Producer> {
        let name = options.name.unwrap_or_else(|| format!("producer-{:016x}{:016x}", random(), random()));
        let open =
            proto::Open { stream: stream.into(), producer: name.clone(), skip_outputs: true, ..Default::default() };
        let shared = Arc::new(Shared::new(options.buffer_bytes));
        let mut driver = Driver::new(self.clone(), open, Arc::clone(&shared), Backoff::new(options.retry));
        let (call, opened) = driver.start().await?;
        let lingering = Arc::clone(&shared);
        let driver = tokio::spawn(async move {
            tokio::select! {
                () = driver.run(call) => {}
                () = lingering.linger(options.linger) => {}
            }
        });
        Ok(Producer { shared, name, opened, driver })
    }
}

impl Producer {
    /// Queues an event. Events are gathered into columns, and leave when a batch is full, after
    /// the [linger](ProducerOptions::linger), or with the next control, batch or flush.
    #[inline]
    pub async fn send<'a>(&self, event: impl Into<Event<'a>>) -> Result<()> {
        let event = event.into();
        self.admit(|state| self.shared.gather(state, &event)).await
    }

    /// Queues columns as a batch of their own, and returns its sequence.
    pub async fn send_columns<'a>(&self, columns: impl Into<Columns<'a>>) -> Result<u64> {
        self.send_batch(Batch::new().columns(columns)).await
    }

    /// Queues a batch as it is, under the next sequence, and returns that.
    pub async fn send_batch(&self, batch: impl Into<Batch>) -> Result<u64> {
        let batch = batch.into();
        self.admit(|state| {
            state.seal();
            state.enqueue(batch);
            state.queue.last()
        })
        .await
    }

    /// Queues a control after the events so far, and returns the sequence of its batch.
    pub async fn send_control(&self, control: impl Into<Control>) -> Result<u64> {
        let control = control.into();
        self.admit(|state| {
            let batch = state.take_gathered().control(control);
            state.enqueue(batch);
            state.queue.last()
        })
        .await
    }

    /// Sends what is gathered at once, and waits until all that was queued is durable. Returns an
    /// offset: every output that this input caused lies before it.
    pub async fn flush(&self) -> Result<u64> {
        let last = {
            let mut state = self.shared.lock();
            state.seal();
            state.queue.last()
        };
        self.shared.wait(|state| (state.queue.confirmed() >= last).then_some(state.next_offset)).await
    }

    /// Ends the stream for good, for all producers, which fires every window. Then flushes.
    pub async fn finish(&self) -> Result<u64> {
        self.send_control(Control::finish()).await?;
        self.flush().await
    }

    /// Flushes and ends the call. The stream stays open, and on the system clock runs one periodic
    /// emit, unless the daemon is away just then.
    pub async fn close(self) -> Result<()> {
        self.flush().await?;
        self.shared.update(|state| state.closing = true);
        self.shared.wait(|state| (state.outcome.is_some() || state.pause.is_some()).then_some(())).await
    }

    /// The name given, or the random one.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the daemon said when the producer was opened. Reconnects do not change it.
    pub fn opened(&self) -> &Opened {
        &self.opened
    }

    /// The sequence of the last batch known to be durable.
    pub fn confirmed_sequence(&self) -> u64 {
        self.shared.lock().queue.confirmed()
    }

    /// Why the producer is waiting to try again, if it is: an outage, or the daemon's lack of room.
    pub fn pause_cause(&self) -> Option<Status> {
        let state = self.shared.lock();
        state.pause.clone().filter(|_| state.outcome.is_none())
    }

    /// All waiting comes before `add`, which makes sending cancel safe.
    #[inline]
    async fn admit<T>(&self, add: impl FnOnce(&mut State) -> T) -> Result<T> {
        loop {
            if let Some(mut state) = self.shared.try_admit() {
                return Ok(add(&mut state));
            }
            self.shared.make_way().await?;
        }
    }
}

impl Drop for Producer {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

impl fmt::Debug for Producer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Producer").field("name", &self.name).finish_non_exhaustive()
    }
}
