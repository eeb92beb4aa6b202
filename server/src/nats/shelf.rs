//! Requests to one JetStream stream. All reads go to its leader: a direct get may come from a follower that is behind.

use std::time::{Duration, Instant};

use async_nats::HeaderMap;
use async_nats::connection::State;
use async_nats::header::NATS_EXPECTED_LAST_SUBJECT_SEQUENCE;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{RawMessageBuilder, RawMessageErrorKind, Stream};
use async_nats::jetstream::{self, ErrorCode};
use bytes::Bytes;
use futures_util::TryStreamExt;

use super::Nats;

/// The first try of a request gets this long, and each later one half as long again.
const FIRST_TRY: Duration = Duration::from_secs(1);
const BETWEEN_TRIES: Duration = Duration::from_millis(50);
/// Longer than JetStream takes to choose a new leader.
const PATIENCE: Duration = Duration::from_secs(20);
/// What a cluster answers while another message to the subject is on its way to the replicas.
const WRONG_SEQUENCE_SO_FAR: ErrorCode = ErrorCode(10164);

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("another member has written first")]
    WrongSequence,
    #[error("NATS is full: {0}")]
    Full(String),
    /// The request may have taken effect, and another try may work.
    #[error("{0}")]
    Passing(String),
}

impl From<&jetstream::Error> for Fault {
    fn from(error: &jetstream::Error) -> Self {
        match error.error_code() {
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE | WRONG_SEQUENCE_SO_FAR => Self::WrongSequence,
            ErrorCode::INSUFFICIENT_RESOURCES
            | ErrorCode::ACCOUNT_RESOURCES_EXCEEDED
            | ErrorCode::STORAGE_RESOURCES_EXCEEDED
            | ErrorCode::STREAM_STORE_FAILED => Self::Full(error.to_string()),
            _ => passing(error),
        }
    }
}

fn passing(error: impl std::fmt::Display) -> Fault {
    Fault::Passing(format!("JetStream has failed: {error}"))
}

#[derive(Clone)]
pub struct Shelf {
    pub nats: Nats,
    stream: Stream<()>,
}

impl Shelf {
    pub(super) async fn new(nats: &Nats, name: &str) -> anyhow::Result<Self> {
        Ok(Self { nats: nats.clone(), stream: nats.context.get_stream_no_info(name).await? })
    }

    /// Makes one try, of at most that long.
    pub async fn within<T>(&self, time: Duration, work: impl Future<Output = Result<T, Fault>>) -> Result<T, Fault> {
        if self.nats.client.connection_state() != State::Connected {
            return Err(Fault::Passing("NATS is unreachable".into()));
        }
        let silent = |_| Err(Fault::Passing("JetStream does not answer".into()));
        tokio::time::timeout(time, work).await.unwrap_or_else(silent)
    }

    /// Tries until there is an answer, for as long as the lease and a member's patience last.
    pub async fn persist<T, F: Future<Output = Result<T, Fault>>>(&self, work: impl Fn() -> F) -> Result<T, Fault> {
        let (started, mut time, health) = (Instant::now(), FIRST_TRY, &self.nats.health);
        loop {
            if health.has_lapsed() {
                return Err(Fault::Passing("this member has lost its lease".into()));
            }
            let tried = Instant::now();
            match self.within(time, work()).await {
                Err(Fault::Passing(_)) if started.elapsed() < PATIENCE => tokio::time::sleep(BETWEEN_TRIES).await,
                Err(fault @ (Fault::Passing(_) | Fault::Full(_))) => {
                    health.note_failure(&fault.to_string());
                    return Err(fault);
                }
                answer => return answer,
            }
            if tried.elapsed() >= time {
                time += time / 2;
            }
        }
    }

    /// Returns the message's sequence. Given `after`, it is stored only if that is the subject's last; 0 means none.
    pub async fn append(
        &self,
        subject: &str,
        after: Option<u64>,
        mut headers: HeaderMap,
        body: Bytes,
    ) -> Result<u64, Fault> {
        if let Some(after) = after {
            headers.insert(NATS_EXPECTED_LAST_SUBJECT_SEQUENCE, after.to_string());
        }
        let reply = self.nats.client.request_with_headers(subject.to_owned(), headers, body).await.map_err(passing)?;
        match serde_json::from_slice::<Response<PublishAck>>(&reply.payload).map_err(passing)? {
            Response::Ok(stored) => Ok(stored.sequence),
            Response::Err { error } => Err((&error).into()),
        }
    }

    pub async fn get(&self, sequence: u64) -> Result<Option<StreamMessage>, Fault> {
        read(self.stream.raw_message_builder().sequence(sequence)).await
    }

    /// The first message after that sequence whose subject matches.
    pub async fn next(&self, subjects: &str, after: u64) -> Result<Option<StreamMessage>, Fault> {
        read(self.stream.raw_message_builder().sequence(after + 1).next_by_subject(subjects)).await
    }

    pub async fn last(&self, subject: &str) -> Result<Option<StreamMessage>, Fault> {
        read(self.stream.raw_message_builder().last_by_subject(subject)).await
    }

    /// Drops a subject's messages before that sequence.
    pub async fn purge(&self, subject: &str, before: u64) -> Result<(), Fault> {
        // To JetStream, 0 would mean all.
        self.stream.purge().filter(subject).sequence(before.max(1)).await.map(drop).map_err(passing)
    }

    /// The subjects that match, each with the number of its messages.
    pub async fn subjects(&self, subjects: &str) -> Result<Vec<(String, usize)>, Fault> {
        self.stream.info_with_subjects(subjects).await.map_err(passing)?.try_collect().await.map_err(passing)
    }
}

async fn read(request: RawMessageBuilder) -> Result<Option<StreamMessage>, Fault> {
    match request.send().await {
        Ok(message) => Ok(Some(message)),
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
        Err(error) => Err(passing(error)),
    }
}
