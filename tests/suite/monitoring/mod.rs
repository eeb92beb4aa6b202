//! The HTTP port: probes, metrics, and the data behind the status page. `tests/page` tries the page in a browser.

mod metrics;
mod page;
mod probes;

use anyhow::Result;
use watermark_tests::Launch;

use crate::support::http::{self, Reply};
use crate::support::*;

async fn start(launch: Launch) -> Result<Fixture> {
    Fixture::start(http::with_http(launch)).await
}

async fn get(fixture: &Fixture, path: &str) -> Result<Reply> {
    http::get(fixture.daemon.http_address().await?, path, &[]).await
}
