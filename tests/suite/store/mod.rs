//! The store's interface, on sled.

mod contract;

use std::path::Path;
use std::time::Instant;

use watermark_tests::PATIENCE;
use watermarkd::store::{SledStore, Store};

use crate::support::millis;

/// A dropped store lets go of its directory once its threads have ended.
fn open(path: &Path) -> Box<dyn Store> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match SledStore::open(path) {
            Ok(store) => return Box::new(store),
            Err(error) => assert!(format!("{error:#}").contains("lock") && Instant::now() < deadline, "{error:#}"),
        }
        std::thread::sleep(millis(2));
    }
}

#[test]
fn sled_keeps_the_contract() {
    contract::check(&tokio::runtime::Runtime::new().unwrap(), || {
        let directory = tempfile::tempdir().unwrap();
        async move || open(directory.path())
    });
}
