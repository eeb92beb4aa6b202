//! Plain requests to the daemon's HTTP port.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use watermark_tests::Launch;

use super::soon;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    /// In lower case.
    pub headers: String,
    pub body: String,
}

pub fn with_http(launch: Launch) -> Launch {
    launch.flag("--http-listen", "127.0.0.1:0")
}

pub async fn get(address: SocketAddr, path: &str, headers: &[&str]) -> Result<Reply> {
    ask(TcpStream::connect(address).await?, &format!("GET {path}"), headers).await
}

/// `request` is a method and a path.
pub async fn ask(mut socket: impl AsyncRead + AsyncWrite + Unpin, request: &str, headers: &[&str]) -> Result<Reply> {
    let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
    socket.write_all(format!("{request} HTTP/1.1\r\n{headers}\r\n").as_bytes()).await?;
    let mut text = String::new();
    soon(socket.read_to_string(&mut text)).await?;
    let (head, body) = text.split_once("\r\n\r\n").context("no reply")?;
    Ok(Reply { status: head[9..12].parse()?, headers: head.to_lowercase(), body: body.into() })
}
