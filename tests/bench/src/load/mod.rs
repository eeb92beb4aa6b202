//! Load for a daemon: what the events are, how they are sent, and what must come back.

mod counts;
mod names;
mod sender;
mod streams;
mod workload;

pub use self::counts::Counts;
pub use self::sender::Sender;
pub use self::streams::{config, create, open, prepare, run, stream_name};
pub use self::workload::{DISORDER, Form, HOT, SESSION, SESSION_SPACING, Spread, WORKLOADS, Windows, Workload};

/// One thread, because the client shares its cores with the daemon that it measures.
pub fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}
