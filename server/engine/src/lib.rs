//! Flink's event-time rules as a library: synchronous, handed the time, with no I/O.
//!
//! An [`Engine`] is one stream. Its owner hands it the time, then a [`Batch`] or a due periodic
//! emit, calls [`Engine::run`] until that is done, and stores what [`Engine::save`] returns.
//! [`Recovery`] turns the stored records back into the same engine.
//!
//! ```
//! use prost::Message;
//! use watermark_engine::{Batch, Engine, Layout, Now, Rules};
//! use watermark_proto::v1;
//!
//! let every_event = v1::Punctuated { every_event: true, ..Default::default() };
//! let generator = Some(v1::strategy::Generator::Punctuated(every_event));
//! let rules = Rules::new(&v1::Strategy { name: "each".into(), generator, ..Default::default() })?;
//! let layout = Layout::new(&v1::Stream { name: "clicks".into(), strategy: "each".into(), ..Default::default() })?;
//! let mut engine = Engine::new(rules.into(), &layout, 200, Now { wall_ms: 5_000, steady_ms: 0 });
//!
//! let events = vec![v1::Event { timestamp_ms: Some(4_000), ..Default::default() }];
//! let batch = Batch::parse(v1::Batch { events, ..Default::default() }.encode_to_vec().into(), 0)?;
//! engine.begin(batch)?;
//! while !engine.run() {}
//! assert_eq!(engine.watermark_ms(), Some(4_000));
//! assert_eq!(engine.save(0).pages[0].count, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod assigner;
mod clock;
mod disorder;
mod error;
mod generators;
mod input;
mod journal;
mod json;
mod keys;
pub mod limits;
mod output;
mod partitions;
mod queue;
mod spec;
mod stream;
pub mod time;
mod warm;
mod windows;

pub use clock::Now;
pub use error::{Damage, Invalid, Refusal};
pub use input::{Batch, decode_strategy, decode_stream};
pub use output::Page;
pub use spec::{Layout, Rules, check_name};
pub use stream::{Budget, Counts, Engine, Recovery, Saved};
