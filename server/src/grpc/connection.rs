//! One connection: its handshake, what is known of its peer, and the bytes that HTTP/2 runs on.

use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, UnixStream};
use tokio::time::{Sleep, sleep};
use tonic::transport::server::Connected;

use super::seats::Seat;
use crate::security::Tls;

/// What every HTTP/2 client sends first.
const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

pub enum Socket {
    Tcp(TcpStream),
    Unix(UnixStream),
}

/// Each request carries its connection's, in an `Arc`, among its extensions.
pub struct Peer {
    pub name: String,
    /// It has shown a valid certificate, or the mode of a socket file has let it in.
    pub vouched: bool,
    pub seat: Seat,
}

trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Transport for T {}

pub struct Connection {
    transport: Box<dyn Transport>,
    peer: Arc<Peer>,
    /// What the handshake has read and HTTP/2 has yet to.
    unread: &'static [u8],
    /// When a connection that is still on a spare seat ends.
    eviction: Option<Pin<Box<Sleep>>>,
}

impl Connection {
    /// Waits for the preface too, since keepalive starts only after it.
    pub async fn open(
        socket: Socket,
        tls: Option<&Tls>,
        name: String,
        seat: Seat,
        spare_time: Duration,
    ) -> io::Result<Self> {
        let (mut transport, vouched) = secure(socket, tls).await?;
        let mut preface = [0; PREFACE.len()];
        transport.read_exact(&mut preface).await?;
        if preface != PREFACE {
            return Err(io::Error::new(ErrorKind::InvalidData, "the peer does not speak HTTP/2"));
        }
        let eviction = (!seat.make_lasting()).then(|| Box::pin(sleep(spare_time)));
        Ok(Self { transport, peer: Arc::new(Peer { name, vouched, seat }), unread: PREFACE, eviction })
    }

    /// The transport, unless the connection's time is up.
    fn transport(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut dyn Transport>> {
        if self.eviction.as_mut().is_some_and(|eviction| eviction.as_mut().poll(context).is_ready()) {
            if !self.peer.seat.make_lasting() {
                return Err(io::Error::new(ErrorKind::ConnectionAborted, "past --max-connections"));
            }
            self.eviction = None;
        }
        Ok(Pin::new(&mut *self.transport))
    }
}

/// Also says whether the transport vouches for the peer.
async fn secure(socket: Socket, tls: Option<&Tls>) -> io::Result<(Box<dyn Transport>, bool)> {
    let stream = match socket {
        Socket::Unix(stream) => return Ok((Box::new(stream), true)),
        Socket::Tcp(stream) => stream,
    };
    stream.set_nodelay(true)?;
    let Some(tls) = tls else { return Ok((Box::new(stream), false)) };
    let (stream, vouched) = tls.accept(stream, "h2").await?;
    Ok((Box::new(stream), vouched))
}

impl Connected for Connection {
    type ConnectInfo = Arc<Peer>;

    fn connect_info(&self) -> Arc<Peer> {
        self.peer.clone()
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        if !self.unread.is_empty() {
            return Pin::new(&mut self.unread).poll_read(context, into);
        }
        self.transport(context)?.poll_read(context, into)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.transport(context)?.poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.transport(context)?.poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.transport.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.transport(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.transport(context)?.poll_shutdown(context)
    }
}
