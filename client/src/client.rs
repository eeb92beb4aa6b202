//! The connection to a daemon: its address, its transport settings and the stubs on top of it.

use std::time::Duration;

use tonic::transport::{Channel, Endpoint};
use watermark_proto::wire;

use crate::proto::watermark_service_client::WatermarkServiceClient;
use crate::{Error, Outputs, Producer, ProducerOptions, ReadOptions, Result};

/// The status of a stream with many partitions is far above gRPC's usual 4 MiB.
const MAX_REPLY_BYTES: usize = 64 << 20;
const STREAM_WINDOW_BYTES: u32 = 8 << 20;
const CONNECTION_WINDOW_BYTES: u32 = 32 << 20;
const FRAME_BYTES: u32 = 1 << 20;

/// The generated stub, as [`Client::raw`] gives it.
pub type RawClient = WatermarkServiceClient<Channel>;

/// The stub that leaves batches and outputs encoded.
pub(crate) type WireClient = wire::watermark_service_client::WatermarkServiceClient<Channel>;

/// A connection to watermarkd. Clones share it, and it is made again when it breaks.
#[derive(Clone, Debug)]
pub struct Client {
    endpoint: Endpoint,
    channel: Channel,
}

impl Client {
    /// Connects to `host:port` or `http://host:port`.
    pub async fn connect(address: impl ToString) -> Result<Self> {
        Self::builder(address).connect().await
    }

    /// As [`Client::connect`], with settings.
    pub fn builder(address: impl ToString) -> ClientBuilder {
        ClientBuilder {
            address: address.to_string(),
            connect_timeout: Duration::from_secs(10),
            keepalive_interval: Duration::from_secs(20),
            keepalive_timeout: Duration::from_secs(20),
        }
    }

    /// Feeds a stream and reads its outputs from now on.
    pub async fn open(&self, stream: &str) -> Result<(Producer, Outputs)> {
        self.open_with(stream, ProducerOptions::new(), ReadOptions::new()).await
    }

    /// As [`Client::open`], with options. The reader is attached before the first event can be sent.
    pub async fn open_with(
        &self,
        stream: &str,
        producer: ProducerOptions,
        read: ReadOptions,
    ) -> Result<(Producer, Outputs)> {
        // The reader goes first, so that it also sees what the producer's return sets off.
        let outputs = self.subscribe(stream, read).await?;
        Ok((self.producer(stream, producer).await?, outputs))
    }

    /// The generated stub on this connection. It checks nothing and retries nothing.
    pub fn raw(&self) -> RawClient {
        RawClient::new(self.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES)
    }

    pub(crate) fn wire(&self) -> WireClient {
        WireClient::new(self.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES)
    }

    /// A client of the same daemon that shares no HTTP/2 flow-control window with this one.
    pub(crate) fn on_new_connection(&self) -> Self {
        Self::lazy(self.endpoint.clone())
    }

    fn lazy(endpoint: Endpoint) -> Self {
        Self { channel: endpoint.connect_lazy(), endpoint }
    }
}

/// The settings of a [`Client`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ClientBuilder {
    address: String,
    connect_timeout: Duration,
    keepalive_interval: Duration,
    keepalive_timeout: Duration,
}

impl ClientBuilder {
    /// How long one attempt to connect may take; 10 s by default.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.connect_timeout = timeout;
        self
    }

    /// Pings after `interval` of silence on an open call, and drops the connection if no answer
    /// comes within `timeout`. Both are 20 s by default.
    pub fn keepalive(mut self, interval: Duration, timeout: Duration) -> Self {
        self.keepalive_interval = interval;
        self.keepalive_timeout = timeout;
        self
    }

    /// Connects now, and fails if the daemon is not there.
    pub async fn connect(self) -> Result<Client> {
        let endpoint = self.endpoint()?;
        match endpoint.connect().await {
            Ok(channel) => Ok(Client { endpoint, channel }),
            Err(error) => Err(Error::Connect { address: self.address, reason: root_cause(&error) }),
        }
    }

    /// Connects at the first call, for an application that may start before the daemon. Needs a
    /// tokio runtime.
    pub fn connect_lazy(self) -> Result<Client> {
        self.endpoint().map(Client::lazy)
    }

    fn endpoint(&self) -> Result<Endpoint> {
        let bad = |reason: String| Error::Address { address: self.address.clone(), reason };
        let authority = self.address.strip_prefix("http://").unwrap_or(&self.address);
        if authority.contains("://") || authority.starts_with("unix:") {
            return Err(bad("write host:port or http://host:port".into()));
        }
        let endpoint = Endpoint::from_shared(format!("http://{authority}")).map_err(|error| bad(root_cause(&error)))?;
        Ok(endpoint
            .connect_timeout(self.connect_timeout)
            .tcp_nodelay(true)
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            .max_frame_size(FRAME_BYTES)
            .http2_keep_alive_interval(self.keepalive_interval)
            .keep_alive_timeout(self.keepalive_timeout))
    }
}

/// tonic's own text is only "transport error".
fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_may_leave_out_the_scheme() {
        for address in ["localhost:50051", "http://localhost:50051"] {
            assert_eq!(Client::builder(address).endpoint().unwrap().uri(), "http://localhost:50051/");
        }
    }

    #[test]
    fn an_unusable_address_is_named() {
        for address in ["", "two words", "ftp://localhost:1"] {
            let error = Client::builder(address).endpoint().unwrap_err();
            assert!(error.to_string().starts_with(&format!("bad address {address:?}")), "{error}");
        }
    }
}
