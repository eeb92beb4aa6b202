//! Drives clusters of real daemons on real NATS servers. It needs `nats-server` on `PATH` or in `NATS_SERVER_BIN`, so
//! it runs only when named: `cargo test --workspace --test cluster`.

#[expect(dead_code, unused_imports, reason = "the suite uses more of it")]
#[path = "../suite/support/mod.rs"]
mod support;
