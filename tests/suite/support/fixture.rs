//! A daemon with a client connected to it.

use anyhow::Result;
use futures_util::TryStreamExt;
use watermark_client::{Client, Output, ReadOptions, StreamConfig, StreamStatus, WatermarkStrategy};
use watermark_tests::{Daemon, Launch};

use super::{Call, STREAM, soon};

/// The daemon under test: the one that `WATERMARKD_BIN` names, or else this checkout's.
pub fn launch() -> Launch {
    Launch::new(std::env::var_os("WATERMARKD_BIN").unwrap_or(env!("CARGO_BIN_EXE_watermarkd-under-test").into()))
}

pub struct Fixture {
    pub daemon: Daemon,
    pub client: Client,
}

impl Fixture {
    pub async fn start(launch: Launch) -> Result<Self> {
        let daemon = launch.start().await?;
        Ok(Self { client: Client::connect(daemon.address()).await?, daemon })
    }

    /// A daemon with nothing in it.
    pub async fn empty() -> Result<Self> {
        Self::start(launch()).await
    }

    /// A daemon with one stream, under a monotonous strategy.
    pub async fn with(stream: StreamConfig) -> Result<Self> {
        let fixture = Self::empty().await?;
        fixture.create(WatermarkStrategy::for_monotonous_timestamps(), stream).await?;
        Ok(fixture)
    }

    /// Registers the strategy under the name that the stream asks for, and creates the stream.
    pub async fn create(&self, strategy: WatermarkStrategy, stream: StreamConfig) -> Result<()> {
        self.client.register_strategy(&stream.as_proto().strategy, strategy).await?;
        self.client.create_stream(stream).await?;
        Ok(())
    }

    /// `kill -9`, then a start.
    pub async fn crash(&mut self) -> Result<()> {
        self.daemon.kill().await?;
        self.resume().await
    }

    /// Starts the stopped daemon. The client is new, since the old one may not have noticed the outage yet.
    pub async fn resume(&mut self) -> Result<()> {
        self.daemon.start().await?;
        self.client = Client::connect(self.daemon.address()).await?;
        Ok(())
    }

    /// Opens a call on [`STREAM`].
    pub async fn call(&self, producer: &str) -> Result<Call> {
        Call::open(&self.client, STREAM, producer).await
    }

    /// The status of [`STREAM`].
    pub async fn status(&self) -> Result<StreamStatus> {
        Ok(self.client.get_stream(STREAM).await?.status)
    }

    /// A stream's outputs from that offset to the end.
    pub async fn log(&self, stream: &str, from_offset: u64) -> Result<Vec<Output>> {
        let options = ReadOptions::new().from_offset(from_offset).stop_at_end();
        Ok(soon(async { self.client.subscribe(stream, options).await?.try_collect().await }).await?)
    }
}
