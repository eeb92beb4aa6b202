//! Binding what `--listen` names: TCP addresses and Unix sockets.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};
use tokio::net::{TcpListener, TcpSocket, UnixListener, UnixSocket, UnixStream, lookup_host};

use super::connection::Socket;
use crate::config::Network;

/// The daemon's user and group may connect.
const SOCKET_MODE: u32 = 0o660;
/// Room for all clients coming back at once after a restart. The kernel may lower it.
const BACKLOG: u32 = 4096;

pub struct Listener {
    /// As bound, so with the port that 0 stood for.
    pub address: String,
    pub beyond_loopback: bool,
    kind: Kind,
}

enum Kind {
    Tcp(TcpListener),
    Unix { listener: UnixListener, _file: SocketFile },
}

impl Listener {
    pub async fn bind(address: &str, network: &Network) -> Result<Self> {
        let bound = match address.strip_prefix("unix://").or_else(|| address.strip_prefix("unix:")) {
            Some(path) => Self::unix(Path::new(path)).await,
            None => Self::tcp(address, network).await,
        };
        bound.with_context(|| format!("cannot listen on {address}"))
    }

    async fn tcp(address: &str, network: &Network) -> Result<Self> {
        let resolved: Vec<_> = lookup_host(address).await?.collect();
        let beyond_loopback = resolved.iter().any(|address| !address.ip().to_canonical().is_loopback());
        let guarded = network.token_file.is_some() || network.tls_client_ca.is_some();
        ensure!(
            !beyond_loopback || guarded || network.allow_unauthenticated,
            "it is beyond loopback, and anyone could call; give --token-file or --tls-client-ca, \
             or else --allow-unauthenticated"
        );
        let mut bound = Err(io::Error::other("the name has no address"));
        for address in resolved {
            bound = bound.or_else(|_| {
                let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
                socket.set_reuseaddr(true)?;
                socket.bind(address)?;
                socket.listen(BACKLOG)
            });
        }
        let listener = bound?;
        Ok(Self { address: listener.local_addr()?.to_string(), beyond_loopback, kind: Kind::Tcp(listener) })
    }

    async fn unix(path: &Path) -> Result<Self> {
        ensure!(!path.as_os_str().is_empty(), "write unix:PATH");
        remove_if_stale(path).await?;
        let socket = UnixSocket::new_stream()?;
        socket.bind(path)?;
        let file = SocketFile { path: path.into(), inode: fs::symlink_metadata(path)?.ino() };
        // Before listening, so that nobody connects under a laxer umask.
        fs::set_permissions(path, Permissions::from_mode(SOCKET_MODE))?;
        let kind = Kind::Unix { listener: socket.listen(BACKLOG)?, _file: file };
        Ok(Self { address: format!("unix:{}", path.display()), beyond_loopback: false, kind })
    }

    /// The next connection, and what the log calls its peer.
    pub async fn accept(&self) -> io::Result<(Socket, String)> {
        match &self.kind {
            Kind::Tcp(listener) => {
                listener.accept().await.map(|(stream, peer)| (Socket::Tcp(stream), peer.to_string()))
            }
            Kind::Unix { listener, .. } => {
                let (stream, _) = listener.accept().await?;
                let peer = stream.peer_cred().map_or("unix".into(), |peer| format!("unix:uid={}", peer.uid()));
                Ok((Socket::Unix(stream), peer))
            }
        }
    }
}

/// Removes a socket that a killed process has left behind, and nothing else.
async fn remove_if_stale(path: &Path) -> Result<()> {
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        file => ensure!(file?.file_type().is_socket(), "the path exists and is not a socket"),
    }
    match UnixStream::connect(path).await {
        Ok(_) => bail!("the socket is in use"),
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => Ok(fs::remove_file(path)?),
        Err(error) => Err(error).context("the socket may be in use"),
    }
}

/// Removes the file on drop, unless another has taken its place.
struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if fs::symlink_metadata(&self.path).is_ok_and(|file| file.ino() == self.inode) {
            // If this fails, the next start finds the socket stale.
            let _ = fs::remove_file(&self.path);
        }
    }
}
