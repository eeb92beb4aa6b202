//! Which failures pass, how long to wait before the next try, and when to give up.

use std::error::Error as _;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use tonic::{Code, Status};

use crate::{Error, Result};

const FIRST_DELAY: Duration = Duration::from_millis(20);
const MAX_DELAY: Duration = Duration::from_secs(1);
/// How tonic reports a reply that stops short, as when a proxy closes the call. Only the text tells
/// these from the daemon's own errors.
const TRUNCATED: [&str; 2] = ["Unexpected EOF decoding stream", "protocol error: missing grpc-status trailer"];

/// What the application chose.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RetryPolicy {
    pub give_up_after: Option<Duration>,
    pub fail_when_exhausted: bool,
}

impl RetryPolicy {
    fn retries(&self, status: &Status) -> bool {
        match status.code() {
            Code::Unavailable => true,
            // tonic gives a broken transport all sorts of codes, but only a status that it made
            // from a local error has a source.
            _ if status.source().is_some() => true,
            Code::Internal | Code::Unknown => TRUNCATED.iter().any(|text| status.message().starts_with(text)),
            Code::ResourceExhausted => !self.fail_when_exhausted,
            _ => false,
        }
    }

    /// Repeats a call that is safe to repeat, until it succeeds or fails for good.
    pub(crate) async fn repeat<T, Call: Future<Output = Result<T>>>(self, call: impl Fn() -> Call) -> Result<T> {
        let mut backoff = Backoff::new(self);
        loop {
            match backoff.attempt(call()).await {
                Ok(reply) => return Ok(reply),
                Err(error) => backoff.failed(error)?,
            };
        }
    }
}

/// A series of failures with no progress between them.
struct Pause {
    since: Instant,
    cause: Status,
    delay: Duration,
}

/// The retries of one producer or reader.
pub(crate) struct Backoff {
    policy: RetryPolicy,
    pause: Option<Pause>,
}

impl Backoff {
    pub(crate) fn new(policy: RetryPolicy) -> Self {
        Self { policy, pause: None }
    }

    /// Ends the pause, after progress.
    pub(crate) fn reset(&mut self) {
        self.pause = None;
    }

    /// Notes a failure and returns its status if it may pass. A final one comes back as the error.
    pub(crate) fn failed(&mut self, error: Error) -> Result<Status> {
        let cause = match error {
            Error::Status(status) if self.policy.retries(&status) => status,
            error => return Err(error),
        };
        let (since, delay) = match &self.pause {
            Some(pause) => (pause.since, (pause.delay * 2).min(MAX_DELAY)),
            None => (Instant::now(), FIRST_DELAY),
        };
        self.pause = Some(Pause { since, cause: cause.clone(), delay });
        Ok(cause)
    }

    /// Runs one try. In a pause it waits first, and both must fit in what is left of the give-up time.
    pub(crate) async fn attempt<T>(&self, attempt: impl Future<Output = Result<T>>) -> Result<T> {
        let Some(pause) = &self.pause else { return attempt.await };
        let delayed = async {
            // Jitter keeps the clients of a restarted daemon from all coming back at once.
            sleep(pause.delay * (512 + random() as u32 % 512) / 1024).await;
            attempt.await
        };
        let Some(after) = self.policy.give_up_after else { return delayed.await };
        timeout(after.saturating_sub(pause.since.elapsed()), delayed)
            .await
            .unwrap_or_else(|_| Err(Error::GaveUp { after, cause: pause.cause.clone() }))
    }
}

/// Each `RandomState` has keys of its own, which derive from the operating system's randomness.
pub(crate) fn random() -> u64 {
    RandomState::new().hash_one(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_outages_and_lack_of_room_are_retried() {
        let policy = RetryPolicy::default();
        let broken = Status::from_error(Box::new(std::io::Error::from(std::io::ErrorKind::BrokenPipe)));
        for status in [Status::unavailable(""), Status::resource_exhausted(""), broken] {
            assert!(policy.retries(&status), "{status}");
        }
        for code in [Code::Aborted, Code::InvalidArgument, Code::NotFound, Code::OutOfRange, Code::Internal] {
            assert!(!policy.retries(&Status::new(code, "")), "{code}");
        }
        assert!(!RetryPolicy { fail_when_exhausted: true, ..policy }.retries(&Status::resource_exhausted("")));
    }

    #[tokio::test]
    async fn a_try_that_hangs_is_given_up_with_the_latest_cause() {
        let mut backoff = Backoff::new(RetryPolicy { give_up_after: Some(Duration::ZERO), ..Default::default() });
        backoff.failed(Status::unavailable("down").into()).unwrap();
        backoff.failed(Status::resource_exhausted("full").into()).unwrap();
        let error = backoff.attempt(std::future::pending::<Result<()>>()).await.unwrap_err();
        assert!(matches!(&error, Error::GaveUp { cause, .. } if cause.message() == "full"), "{error}");
    }
}
