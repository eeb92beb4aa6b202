//! What goes into a stream, and its encoding as a `Batch` message.

mod batch;
mod columns;
mod control;
mod event;
mod fields;
mod gather;
mod run;
#[cfg(test)]
mod tests;

pub use self::batch::Batch;
pub use self::columns::Columns;
pub use self::control::Control;
pub use self::event::Event;
pub(crate) use self::gather::Gatherer;
