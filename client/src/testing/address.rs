//! Where a daemon under test is told to listen, and where it says that it does.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicU8, Ordering};

/// Port 0 on a loopback address of the daemon's own, so that nobody takes its port while it is down. Only Linux routes
/// all of 127.0.0.0/8 without being told to.
pub fn private_address() -> SocketAddr {
    static STARTED: AtomicU8 = AtomicU8::new(0);
    if !cfg!(target_os = "linux") {
        return (Ipv4Addr::LOCALHOST, 0).into();
    }
    let [low, high, ..] = std::process::id().to_le_bytes();
    let host = STARTED.fetch_add(1, Ordering::Relaxed) % 254 + 1;
    (Ipv4Addr::new(127, high | 0x80, low, host), 0).into()
}

/// Reads the address from a line with that message, in either log format.
pub fn address_after(message: &str, line: &str) -> Option<SocketAddr> {
    if !line.contains(message) {
        return None;
    }
    let (_, rest) = line.split_once("address")?;
    rest.split(['"', '=', ' ']).find_map(|word| word.parse().ok())
}
