//! An async, typed client for watermarkd.
//!
//! A [`Client`] registers a [`WatermarkStrategy`] and creates a stream from a [`StreamConfig`]. A
//! [`Producer`] feeds the stream and [`Outputs`] reads it. Both ride out a restart of the daemon:
//! each event counts once, and each output arrives once.
//!
//! ```no_run
//! use std::time::Duration;
//! use watermark_client::{Client, Event, OutputKind, StreamConfig, WatermarkStrategy, Window};
//!
//! # async fn count_clicks() -> watermark_client::Result<()> {
//! let client = Client::connect("127.0.0.1:50051").await?;
//! let strategy = WatermarkStrategy::for_bounded_out_of_orderness(Duration::from_secs(3));
//! client.register_strategy("bounded", strategy.with_idleness(Duration::from_secs(60))).await?;
//! let window = Window::tumbling("ten-seconds", Duration::from_secs(10));
//! client.create_stream(StreamConfig::new("clicks", "bounded").window(window)).await?;
//!
//! let (producer, mut outputs) = client.open("clicks").await?;
//! producer.send(Event::at(10_000).key("a")).await?;
//! producer.finish().await?;
//! while let Some(output) = outputs.recv().await? {
//!     if let OutputKind::Result(result) = output.kind {
//!         println!("{}: {}", result.key, result.count);
//!     }
//! }
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod client;
mod config;
mod credentials;
mod error;
mod input;
mod management;
mod output;
mod producer;
mod progress;
mod publish;
mod reader;
mod retry;
#[cfg(feature = "testing")]
pub mod testing;
mod throttle;

pub use tonic::{Code, Status};
/// The generated messages and stubs.
pub use watermark_proto::v1 as proto;

pub use crate::client::{Client, ClientBuilder, RawClient};
pub use crate::config::{
    AdaptiveBound, CustomGenerator, JsonField, Punctuation, StreamConfig, WatermarkStrategy, Window, WindowOffset,
};
pub use crate::credentials::Bearer;
pub use crate::error::{Error, Result};
pub use crate::input::{Batch, Columns, Control, Event};
pub use crate::management::StreamInfo;
pub use crate::output::{Output, OutputKind};
pub use crate::producer::{Opened, Producer, ProducerOptions};
pub use crate::proto::{
    Aggregate, BoundAdvice, CalendarUnit, Cause, ExplainStreamResponse as Explanation, Hold, Idleness, LateEvent,
    PartitionStatus, RejectReason, RejectedEvent, StreamStatus, SubscriptionStatus, Throttle, Timer, Timing, Watermark,
    WindowResult,
};
pub use crate::publish::Published;
pub use crate::reader::{Outputs, ReadOptions};
pub use crate::throttle::ThrottleGate;

/// Converts both ways between a builder and the message that it wraps.
macro_rules! wraps {
    ($builder:ty, $message:ty) => {
        impl From<$message> for $builder {
            fn from(message: $message) -> Self {
                Self(message)
            }
        }

        impl From<$builder> for $message {
            fn from(builder: $builder) -> Self {
                builder.0
            }
        }
    };
}
pub(crate) use wraps;
