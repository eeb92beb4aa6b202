//! What the transport and the disk cost with no daemon behind them.

pub mod commit;
pub mod server;
