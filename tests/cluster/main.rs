//! Drives clusters of real daemons on real NATS servers. It needs `nats-server` on `PATH` or in `NATS_SERVER_BIN`, so
//! it runs only when named: `cargo test --workspace --test cluster`.

mod backup;
mod catalogue;
mod faults;
mod flags;
mod forwarding;
mod housekeeping;
mod inspect;
mod members;
mod outages;
mod security;
mod settings;
mod store;
#[expect(dead_code, reason = "the suite uses more of it")]
#[path = "../suite/support/mod.rs"]
mod support;
mod takeover;
mod trio;
