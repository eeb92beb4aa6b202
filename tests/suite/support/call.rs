//! A `StreamEvents` call at the level of its messages, with none of the client's retries to hide what the daemon does.

use anyhow::{Context, Result, bail};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};
use watermark_client::proto::stream_events_request::Kind as Request;
use watermark_client::proto::stream_events_response::Kind as Response;
use watermark_client::{Batch, Client, Output, proto};

use super::soon;

pub struct Call {
    /// Unbounded, so that a test can send all its input before it reads.
    requests: Option<mpsc::UnboundedSender<proto::StreamEventsRequest>>,
    responses: Streaming<proto::StreamEventsResponse>,
    pub opened: proto::Opened,
    /// The latest confirmation read.
    pub committed: proto::Committed,
    /// All outputs read.
    pub outputs: Vec<Output>,
}

impl Call {
    /// An empty `producer` is an unnamed one.
    pub async fn open(client: &Client, stream: &str, producer: &str) -> Result<Self> {
        let open = proto::Open { stream: stream.into(), producer: producer.into(), ..Default::default() };
        Self::start(client, Request::Open(open)).await
    }

    /// Sends any first message, and requires `Opened` in reply.
    pub async fn start(client: &Client, first: Request) -> Result<Self> {
        let (requests, queue) = mpsc::unbounded_channel();
        requests.send(proto::StreamEventsRequest { kind: Some(first) })?;
        let mut responses = soon(client.raw().stream_events(UnboundedReceiverStream::new(queue))).await?.into_inner();
        let reply = soon(responses.message()).await?.and_then(|reply| reply.kind);
        let Some(Response::Opened(opened)) = reply else { bail!("the first reply is {reply:?}") };
        Ok(Self { requests: Some(requests), responses, opened, committed: Default::default(), outputs: Vec::new() })
    }

    pub fn send(&self, sequence: u64, batch: impl Into<Batch>) {
        self.send_message(Some(Request::Batch(batch.into().sequence(sequence).into())));
    }

    pub fn send_message(&self, kind: Option<Request>) {
        // If the daemon has ended the call, reading says why.
        let _ = self.requests.as_ref().expect("the call is half-closed").send(proto::StreamEventsRequest { kind });
    }

    /// Sends a batch and reads until it is confirmed.
    pub async fn commit(&mut self, sequence: u64, batch: impl Into<Batch>) -> Result<()> {
        self.send(sequence, batch);
        self.confirmed(sequence).await
    }

    /// Reads until that batch is confirmed.
    pub async fn confirmed(&mut self, sequence: u64) -> Result<()> {
        self.read_until(|call| call.committed.sequence >= sequence).await
    }

    /// Reads until that watermark has come.
    pub async fn watermark(&mut self, timestamp_ms: i64) -> Result<()> {
        self.read_until(|call| call.outputs.iter().any(|output| output.watermark_ms() == Some(timestamp_ms))).await
    }

    /// Half-closes, and reads until the daemon ends the call with OK.
    pub async fn close(&mut self) -> Result<()> {
        self.requests = None;
        while self.read().await? {}
        Ok(())
    }

    /// Reads until the daemon ends the call, which it must do with an error.
    pub async fn failure(&mut self) -> Result<Status> {
        loop {
            match self.read().await {
                Ok(true) => {}
                Ok(false) => bail!("the call ended with OK"),
                Err(error) => return error.downcast(),
            }
        }
    }

    async fn read_until(&mut self, done: impl Fn(&Self) -> bool) -> Result<()> {
        while !done(self) {
            if !self.read().await? {
                bail!("the call ended early");
            }
        }
        Ok(())
    }

    /// False at the end of the call.
    async fn read(&mut self) -> Result<bool> {
        let Some(reply) = soon(self.responses.message()).await? else { return Ok(false) };
        match reply.kind.context("a reply has no kind")? {
            Response::Opened(_) => bail!("a second Opened came"),
            Response::Committed(committed) => self.committed = committed,
            Response::Outputs(page) => self.outputs.extend(page.outputs.into_iter().filter_map(Output::from_proto)),
        }
        Ok(true)
    }
}
