//! What the tests share: a usual stream, short forms of input and output, and ways to wait.

mod call;
mod fixture;
pub mod http;
pub mod json;
mod room;

use std::time::Duration;

use anyhow::Result;
use tonic::{Code, Status};
use watermark_client::{Batch, Event, Output, OutputKind, StreamConfig, Window};
use watermark_tests::PATIENCE;

pub use self::call::Call;
pub use self::fixture::{Fixture, launch};
pub use self::room::{MIB, bulky};

pub const STREAM: &str = "clicks";
pub const STRATEGY: &str = "usual";

/// Long enough that no test sees it pass.
pub const HOUR: Duration = secs(3_600);

pub const fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub const fn millis(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// [`STREAM`] on the system clock, with tumbling windows of 10 s.
pub fn stream() -> StreamConfig {
    StreamConfig::new(STREAM, STRATEGY).window(Window::tumbling("w", secs(10)))
}

/// A batch of events with one key.
pub fn events(key: &str, timestamps_ms: impl IntoIterator<Item = i64>) -> Batch {
    Batch::new().events(timestamps_ms.into_iter().map(|timestamp_ms| Event::at(timestamp_ms).key(key)))
}

/// Outputs as text that a test can spell out, such as `a [0, 10000) 2` and `watermark 9999`.
pub fn brief(outputs: &[Output]) -> Vec<String> {
    let line = |output: &Output| match &output.kind {
        _ if output.is_final() => "finished".to_owned(),
        OutputKind::Watermark(watermark) => format!("watermark {}", watermark.timestamp_ms),
        OutputKind::Result(result) => {
            format!("{} [{}, {}) {}", result.key, result.start_ms, result.end_ms, result.count)
        }
        OutputKind::Late(late) => format!("late {}", late.event.as_ref().unwrap().timestamp_ms()),
        OutputKind::Rejected(rejected) => format!("rejected {:?}", rejected.reason()),
        other => format!("{other:?}"),
    };
    outputs.iter().map(line).collect()
}

/// Fails the test if the future hangs.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("no answer came in time")
}

/// Polls until the condition holds.
pub async fn eventually(condition: impl AsyncFn() -> Result<bool>) -> Result<()> {
    soon(async {
        while !condition().await? {
            tokio::time::sleep(millis(10)).await;
        }
        Ok(())
    })
    .await
}

/// The status with which the daemon refused a call, whichever way the call was made.
#[track_caller]
pub fn refusal<T>(result: Result<T, impl Into<anyhow::Error>>) -> Status {
    let Err(error) = result else { panic!("the call succeeded") };
    let error = error.into();
    let status = error.downcast_ref::<Status>().or_else(|| error.downcast_ref::<watermark_client::Error>()?.status());
    status.unwrap_or_else(|| panic!("not a refusal: {error:#}")).clone()
}

/// Requires that code, and each of the words in the message.
#[track_caller]
pub fn assert_status(status: &Status, code: Code, words: &[&str]) {
    assert!(says(status, code, words), "expected {code:?} with {words:?}, got {status}");
}

pub fn says(status: &Status, code: Code, words: &[&str]) -> bool {
    status.code() == code && words.iter().all(|word| status.message().contains(word))
}
