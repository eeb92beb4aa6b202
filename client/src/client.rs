//! The connection to a daemon: its address, its transport settings and the stubs on top of it.

use std::time::Duration;

use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, Endpoint, Identity};
use watermark_proto::wire;

use crate::credentials::{Bearer, Credentials};
use crate::proto::watermark_service_client::WatermarkServiceClient;
use crate::{Error, Outputs, Producer, ProducerOptions, ReadOptions, Result};

/// The status of a stream with many partitions is far above gRPC's usual 4 MiB.
const MAX_REPLY_BYTES: usize = 64 << 20;
const STREAM_WINDOW_BYTES: u32 = 8 << 20;
const CONNECTION_WINDOW_BYTES: u32 = 32 << 20;
const FRAME_BYTES: u32 = 1 << 20;

type Transport = InterceptedService<Channel, Bearer>;

/// The generated stub, as [`Client::raw`] gives it.
pub type RawClient = WatermarkServiceClient<Transport>;

/// The stub that leaves batches and outputs encoded.
pub(crate) type WireClient = wire::watermark_service_client::WatermarkServiceClient<Transport>;

/// A connection to watermarkd. Clones share it, and it is made again when it breaks.
#[derive(Clone, Debug)]
pub struct Client {
    endpoint: Endpoint,
    channel: Channel,
    bearer: Bearer,
}

impl Client {
    /// Connects to `host:port`, `http://host:port` or `unix:PATH`. Tokens and TLS need [`Client::builder`].
    pub async fn connect(address: impl ToString) -> Result<Self> {
        Self::builder(address).connect().await
    }

    /// As [`Client::connect`], with settings.
    pub fn builder(address: impl ToString) -> ClientBuilder {
        ClientBuilder {
            address: address.to_string(),
            credentials: Credentials::default(),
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
        RawClient::new(self.transport()).max_decoding_message_size(MAX_REPLY_BYTES)
    }

    pub(crate) fn wire(&self) -> WireClient {
        WireClient::new(self.transport()).max_decoding_message_size(MAX_REPLY_BYTES)
    }

    /// A client of the same daemon that shares no HTTP/2 flow-control window with this one.
    pub(crate) fn on_new_connection(&self) -> Self {
        Self::lazy(self.endpoint.clone(), self.bearer.clone())
    }

    fn transport(&self) -> Transport {
        InterceptedService::new(self.channel.clone(), self.bearer.clone())
    }

    fn lazy(endpoint: Endpoint, bearer: Bearer) -> Self {
        Self { channel: endpoint.connect_lazy(), endpoint, bearer }
    }
}

/// The settings of a [`Client`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ClientBuilder {
    address: String,
    credentials: Credentials,
    connect_timeout: Duration,
    keepalive_interval: Duration,
    keepalive_timeout: Duration,
}

impl ClientBuilder {
    /// Sends this bearer token with every call. White space around it, such as a file's last newline, is dropped.
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.credentials.token = Some(token.into());
        self
    }

    /// Turns on TLS, and trusts these PEM authorities. May repeat. The system's authorities are not used.
    pub fn tls_roots(mut self, pem: impl AsRef<[u8]>) -> Self {
        self.credentials.has_roots = true;
        self.credentials.change_tls(|tls| tls.ca_certificate(Certificate::from_pem(pem)));
        self
    }

    /// Shows this PEM certificate chain to a daemon that asks for one.
    pub fn tls_identity(mut self, chain_pem: impl AsRef<[u8]>, key_pem: impl AsRef<[u8]>) -> Self {
        self.credentials.change_tls(|tls| tls.identity(Identity::from_pem(chain_pem, key_pem)));
        self
    }

    /// The name that the daemon's certificate must bear, if not the host of the address.
    pub fn tls_server_name(mut self, name: impl Into<String>) -> Self {
        self.credentials.change_tls(|tls| tls.domain_name(name));
        self
    }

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
        let (endpoint, bearer) = (self.endpoint()?, self.credentials.bearer()?);
        match endpoint.connect().await {
            Ok(channel) => Ok(Client { endpoint, channel, bearer }),
            Err(error) => Err(Error::Connect { address: self.address, reason: root_cause(&error) }),
        }
    }

    /// Connects at the first call, for an application that may start before the daemon. Needs a
    /// tokio runtime.
    pub fn connect_lazy(self) -> Result<Client> {
        Ok(Client::lazy(self.endpoint()?, self.credentials.bearer()?))
    }

    fn endpoint(&self) -> Result<Endpoint> {
        let bad = |reason: String| Error::Address { address: self.address.clone(), reason };
        let (address, tls) = (&self.address, self.credentials.tls.clone());
        let scheme = if address.starts_with("unix:") { Some("unix") } else { address.split_once("://").map(|it| it.0) };
        if (scheme == Some("https") || tls.is_some()) && !self.credentials.has_roots {
            return Err(Error::Credentials("TLS needs `tls_roots`, the authorities to trust".into()));
        }
        let url = match (scheme, &tls) {
            (None, None) => format!("http://{address}"),
            (None, Some(_)) => format!("https://{address}"),
            (Some("http" | "unix"), None) | (Some("https"), Some(_)) => address.clone(),
            (Some("http" | "unix"), Some(_)) => {
                return Err(bad("with TLS, write host:port or https://host:port".into()));
            }
            _ => return Err(bad("write host:port, http://host:port, https://host:port or unix:PATH".into())),
        };
        let mut endpoint = Endpoint::from_shared(url).map_err(|error| bad(root_cause(&error)))?;
        if let Some(tls) = tls {
            endpoint = endpoint.tls_config(tls).map_err(|error| Error::Credentials(root_cause(&error)))?;
        }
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
    fn tls_is_never_silently_left_out() {
        for address in ["http://localhost:1", "unix:socket"] {
            assert!(matches!(Client::builder(address).tls_roots("").endpoint(), Err(Error::Address { .. })));
        }
        for builder in [Client::builder("https://localhost:1"), Client::builder("localhost:1").tls_identity("", "")] {
            assert!(matches!(builder.endpoint(), Err(Error::Credentials(_))));
        }
    }

    #[tokio::test]
    async fn a_token_is_never_printed() {
        let builder = Client::builder("localhost:1").token("hush\n");
        let client = builder.clone().connect_lazy().unwrap();
        let error = builder.clone().token("hush hush").connect_lazy().unwrap_err();
        let printed = format!("{builder:?} {client:?} {error:?}");
        assert!(!printed.contains("hush"), "{printed}");
    }

    #[test]
    fn an_unusable_address_is_named() {
        for address in ["", "two words", "ftp://localhost:1"] {
            let error = Client::builder(address).endpoint().unwrap_err();
            assert!(error.to_string().starts_with(&format!("bad address {address:?}")), "{error}");
        }
    }
}
