//! The loop that takes a listener's connections, and hands on those that finish their handshake.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::connection::{Connection, Socket};
use super::listener::Listener;
use super::seats::{Seat, Seats};
use crate::security::Tls;

/// A failure such as running out of descriptors would come again at once.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);
/// So that a flood of connections does not become a flood of log lines.
const BETWEEN_WARNINGS: Duration = Duration::from_secs(10);

pub struct Acceptor {
    pub seats: Arc<Seats>,
    pub tls: Option<Arc<Tls>>,
    pub handshake_timeout: Duration,
    /// How long a connection may stay on a spare seat.
    pub spare_time: Duration,
    pub ready: mpsc::Sender<Connection>,
    pub stopping: CancellationToken,
}

impl Acceptor {
    /// Ends only when the daemon stops.
    pub async fn run(self: Arc<Self>, listener: Listener) {
        let mut warned: Option<Instant> = None;
        let mut warn = |cause: &dyn std::fmt::Display| {
            if warned.is_none_or(|warned| warned.elapsed() > BETWEEN_WARNINGS) {
                warned = Some(Instant::now());
                tracing::warn!(listener = listener.address, %cause, "connections are being turned away");
            }
        };
        while let Some(accepted) = self.stopping.run_until_cancelled(listener.accept()).await {
            match accepted.map(|(socket, peer)| (socket, peer, self.seats.take())) {
                Ok((socket, peer, Some(seat))) => drop(tokio::spawn(self.clone().greet(socket, peer, seat))),
                Ok(_) => warn(&"past --max-connections"),
                Err(error) => {
                    warn(&error);
                    sleep(PAUSE_AFTER_FAILURE).await;
                }
            }
        }
    }

    /// Runs in a task of its own, so that a slow peer delays no other.
    async fn greet(self: Arc<Self>, socket: Socket, peer: String, seat: Seat) {
        let handshake = Connection::open(socket, self.tls.as_deref(), peer.clone(), seat, self.spare_time);
        match self.stopping.run_until_cancelled(timeout(self.handshake_timeout, handshake)).await {
            Some(Ok(Ok(connection))) => drop(self.ready.send(connection).await),
            Some(Ok(Err(error))) => tracing::debug!(peer, %error, "a handshake failed"),
            Some(Err(_)) => tracing::debug!(peer, "a handshake outlasted --handshake-timeout"),
            None => {}
        }
    }
}
