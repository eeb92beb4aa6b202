//! The gRPC calls that are open, and those that have ended.

use std::sync::LazyLock;

use prometheus::{IntCounterVec, IntGaugeVec, Opts, Result};
use tonic::Code;

use super::Scrape;

/// In order of their numbers.
const CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

static OPEN: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    IntGaugeVec::new(Opts::new("open_calls", "The gRPC calls under way."), &["method"]).expect("the names are valid")
});

static ENDED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let options = Opts::new("calls_total", "The gRPC calls that have ended.");
    IntCounterVec::new(options, &["method", "code"]).expect("the names are valid")
});

pub(super) fn add_to(scrape: &Scrape) -> Result<()> {
    scrape.add(&*OPEN)?;
    scrape.add(&*ENDED)
}

/// Counts as open until it is dropped, and then as cancelled unless it has been given another code.
pub struct OpenCall {
    method: &'static str,
    code: Code,
}

impl OpenCall {
    pub fn new(method: &'static str) -> Self {
        OPEN.with_label_values(&[method]).inc();
        Self { method, code: Code::Cancelled }
    }

    pub fn ends_with(&mut self, code: Code) {
        self.code = code;
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        OPEN.with_label_values(&[self.method]).dec();
        ENDED.with_label_values(&[self.method, CODES.get(self.code as usize).unwrap_or(&"UNKNOWN")]).inc();
    }
}
