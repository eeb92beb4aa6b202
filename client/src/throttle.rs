//! Alignment as a source sees it: which partitions are paused, kept current in the background.

use std::collections::HashSet;
use std::time::Duration;

use tokio::sync::watch;

use crate::retry::RetryPolicy;
use crate::{Client, Code, OutputKind, Outputs, ReadOptions, Result, Status};

type Paused = HashSet<String>;

const REMOVAL_POLL: Duration = Duration::from_secs(1);

/// Holds a source back while [its partition is too far ahead](crate::WatermarkStrategy::with_max_drift).
///
/// It follows the stream with a reader of its own, so it learns of a change a moment after the commit.
/// In an outage it keeps what it last knew. Clones share the reader, which ends with the last of them.
#[derive(Clone, Debug)]
#[must_use]
pub struct ThrottleGate {
    paused: watch::Receiver<Result<Paused>>,
}

impl Client {
    /// Starts to follow which of a stream's partitions are paused. While the daemon is away, this waits.
    pub async fn throttle(&self, stream: &str) -> Result<ThrottleGate> {
        let (paused, outputs) = attach(self, stream).await?;
        let (sender, paused) = watch::channel(Ok(paused));
        let (client, stream) = (self.clone(), stream.to_owned());
        tokio::spawn(async move {
            tokio::select! {
                () = sender.closed() => {}
                () = release_removed(&client, &stream, &sender) => {}
                // Nothing is left to wait for on a finished stream.
                end = follow(&client, &stream, outputs, &sender) => drop(sender.send_replace(end.map(|()| Paused::new()))),
            }
        });
        Ok(ThrottleGate { paused })
    }
}

impl ThrottleGate {
    /// Waits until the partition may be read: at once, unless it is paused. It fails once the stream can
    /// no longer be followed, such as with `NotFound` after its deletion. Cancel safe.
    pub async fn ready(&self, partition: &str) -> Result<()> {
        let mut paused = self.paused.clone();
        let state = paused.wait_for(|state| !holds(state, partition)).await;
        let state = state.map_err(|_| Status::cancelled("the runtime that followed the stream has shut down"))?;
        state.as_ref().map(drop).map_err(Clone::clone)
    }

    /// Whether [`ThrottleGate::ready`] would wait, for a loop that polls many partitions.
    pub fn is_paused(&self, partition: &str) -> bool {
        holds(&self.paused.borrow(), partition)
    }
}

fn holds(state: &Result<Paused>, partition: &str) -> bool {
    state.as_ref().is_ok_and(|paused| paused.contains(partition))
}

/// The paused partitions, and the outputs from just that point on.
async fn attach(client: &Client, stream: &str) -> Result<(Paused, Outputs)> {
    loop {
        let status = RetryPolicy::default().repeat(|| client.get_stream(stream)).await?.status;
        let paused = status.partitions.into_iter().filter(|partition| partition.paused && !status.finished);
        match client.subscribe(stream, ReadOptions::new().from_offset(status.next_offset)).await {
            Err(error) if error.code() == Code::OutOfRange => {}
            outputs => return Ok((paused.map(|partition| partition.name).collect(), outputs?)),
        }
    }
}

/// No output announces the removal of a paused partition, so only the status can release it. Never returns.
async fn release_removed(client: &Client, stream: &str, sender: &watch::Sender<Result<Paused>>) {
    loop {
        tokio::time::sleep(REMOVAL_POLL).await;
        let mut gone = sender.borrow().clone().unwrap_or_default();
        if gone.is_empty() {
            continue;
        }
        // The reader reports a failure that lasts.
        let Ok(info) = client.get_stream(stream).await else { continue };
        for partition in &info.status.partitions {
            gone.remove(&partition.name);
        }
        sender.send_modify(|state| {
            if let Ok(paused) = state {
                paused.retain(|name| !gone.contains(name));
            }
        });
    }
}

/// Returns when the stream has finished.
async fn follow(
    client: &Client,
    stream: &str,
    mut outputs: Outputs,
    sender: &watch::Sender<Result<Paused>>,
) -> Result<()> {
    loop {
        match outputs.recv().await {
            Ok(None) => return Ok(()),
            Ok(Some(output)) => {
                let OutputKind::Throttle(throttle) = output.kind else { continue };
                sender.send_if_modified(|state| match state {
                    Ok(paused) if throttle.paused => paused.insert(throttle.partition),
                    Ok(paused) => paused.remove(&throttle.partition),
                    Err(_) => false,
                });
            }
            // A subscription would make the daemon keep outputs for a gate that may never return. Without
            // one some can be missed, but the status has what they came to.
            Err(error) if error.code() == Code::OutOfRange => {
                let (paused, resumed) = attach(client, stream).await?;
                sender.send_modify(|state| *state = Ok(paused));
                outputs = resumed;
            }
            Err(error) => return Err(error),
        }
    }
}
