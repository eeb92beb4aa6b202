//! The HTTP port and its connections.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tower::Layer;

use super::admission::Peer;
use crate::config::DEFAULT_HTTP_LISTEN;
use crate::security::Tls;

/// One more ends the oldest, so that idle connections cannot lock a probe out.
const CONNECTIONS: usize = 128;
/// A connection carries one request, and gets this long for all of it.
const CONNECTION_TIME: Duration = Duration::from_secs(30);
const REQUEST_BYTES: usize = 32 << 10;
/// A failure such as running out of descriptors would come again at once.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);
/// The first byte of every TLS connection.
const TLS_HANDSHAKE: u8 = 0x16;

/// Only an address that was asked for must be free, so that a second daemon on a machine needs no flag for this.
pub async fn bind(asked: Option<&str>) -> anyhow::Result<Option<TcpListener>> {
    let address = match asked {
        Some("off") => return Ok(None),
        asked => asked.unwrap_or(DEFAULT_HTTP_LISTEN),
    };
    match TcpListener::bind(address).await {
        Err(error) if asked.is_none() && error.kind() == ErrorKind::AddrInUse => {
            tracing::warn!("{address} is taken, so there are no probes, metrics or status page; set --http-listen");
            Ok(None)
        }
        bound => {
            let socket = bound.with_context(|| format!("cannot serve HTTP on {address} (--http-listen)"))?;
            tracing::info!(address = %socket.local_addr()?, "serving HTTP");
            Ok(Some(socket))
        }
    }
}

pub async fn serve(socket: TcpListener, tls: Option<Arc<Tls>>, routes: Router) {
    let mut open = VecDeque::<JoinHandle<_>>::new();
    loop {
        let Ok((stream, address)) = socket.accept().await else {
            tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            continue;
        };
        open.retain(|connection| !connection.is_finished());
        if open.len() >= CONNECTIONS {
            open.pop_front().inspect(|oldest| oldest.abort());
        }
        let connection = greet(stream, address, tls.clone(), routes.clone());
        open.push_back(tokio::spawn(tokio::time::timeout(CONNECTION_TIME, connection)));
    }
}

/// With TLS on, the port takes plain HTTP as well, for probes.
async fn greet(stream: TcpStream, address: SocketAddr, tls: Option<Arc<Tls>>, routes: Router) -> io::Result<()> {
    let mut first = [0];
    stream.peek(&mut first).await?;
    let peer = Peer { on_loopback: address.ip().to_canonical().is_loopback(), encrypted: false, vouched: false };
    match tls.filter(|_| first == [TLS_HANDSHAKE]) {
        Some(tls) => {
            let (stream, vouched) = tls.accept(stream, "http/1.1").await?;
            answer(stream, Peer { encrypted: true, vouched, ..peer }, routes).await
        }
        None => answer(stream, peer, routes).await,
    }
}

async fn answer(stream: impl AsyncRead + AsyncWrite + Unpin, peer: Peer, routes: Router) -> io::Result<()> {
    let service = TowerToHyperService::new(Extension(peer).layer(routes));
    let mut http = http1::Builder::new();
    http.keep_alive(false).half_close(true).max_buf_size(REQUEST_BYTES);
    http.serve_connection(TokioIo::new(stream), service).await.map_err(io::Error::other)
}
