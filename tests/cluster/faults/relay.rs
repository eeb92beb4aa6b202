//! The way from one member to the NATS servers: it can be cut or held up, and it can take the fence out.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use watermark_client::testing::private_address;
use watermark_tests::Nats;

const FENCE: &[u8] = b"Nats-Expected-Last-Subject-Sequence";
/// Only a commit that takes several messages has one so large.
const FULL_PART_BYTES: usize = (1 << 20) - 256;
/// More than a member sends on one connection before it gives that up.
const HELD_MESSAGES: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Open,
    /// Connections are reset, and new ones too.
    Cut,
    /// Nothing passes, and nothing is lost: what the member has sent arrives later, even if it has hung up by then.
    Holding,
}

/// What all the relays of a cluster have carried.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    /// The shard of the latest commit.
    pub shard: u8,
    pub full_parts: u64,
    pub purges: u64,
    /// Fenced messages on the streams' subjects that were held up, and have been passed on.
    pub late_commits: u64,
}

/// What the relays of a cluster share.
pub struct Tap {
    pub cluster_name: String,
    pub has_fence: bool,
    pub traffic: watch::Sender<Traffic>,
}

pub struct Relay {
    /// The value for `--nats`.
    pub urls: String,
    mode: watch::Sender<Mode>,
    _listeners: JoinSet<()>,
}

impl Relay {
    pub async fn start(nats: &Nats, tap: &Arc<Tap>) -> Result<Self> {
        let (mode, mut urls, mut listeners) = (watch::Sender::new(Mode::Open), Vec::new(), JoinSet::new());
        for server in &nats.servers {
            let listener = TcpListener::bind(private_address()).await?;
            urls.push(format!("nats://{}", listener.local_addr()?));
            listeners.spawn(listen(listener, server.address(), mode.subscribe(), tap.clone()));
        }
        Ok(Self { urls: urls.join(","), mode, _listeners: listeners })
    }

    pub fn set(&self, mode: Mode) {
        self.mode.send_replace(mode);
    }
}

async fn listen(listener: TcpListener, server: SocketAddr, mode: watch::Receiver<Mode>, tap: Arc<Tap>) {
    let mut connections = JoinSet::new();
    while let Ok((mut member, _)) = listener.accept().await {
        while connections.try_join_next().is_some() {}
        let (mode, mut cut, tap) = (mode.clone(), mode.clone(), tap.clone());
        connections.spawn(async move {
            tokio::select! {
                biased;
                _ = cut.wait_for(|&mode| mode == Mode::Cut) => drop(member.set_zero_linger()),
                // The member learns of a failure as it would with no relay: its connection ends.
                _ = carry(&mut member, server, &mode, &tap) => {}
            }
        });
    }
}

/// Carries one connection until the server ends it.
async fn carry(member: &mut TcpStream, server: SocketAddr, mode: &watch::Receiver<Mode>, tap: &Tap) -> Result<()> {
    let is_open = async || mode.clone().wait_for(|&mode| mode == Mode::Open).await.map(drop);
    is_open().await?;
    let mut server = TcpStream::connect(server).await?;
    member.set_nodelay(true).and(server.set_nodelay(true))?;
    let ((from_member, mut to_member), (mut from_server, mut to_server)) = (member.split(), server.split());
    let (queue, mut queued) = mpsc::channel(HELD_MESSAGES);

    let take = async move {
        let mut from_member = BufReader::new(from_member);
        while let Ok(message) = Message::read(&mut from_member).await {
            let is_late = *mode.borrow() == Mode::Holding;
            queue.send((message, is_late)).await?;
        }
        anyhow::Ok(())
    };
    let pass_on = async {
        while let Some((mut message, is_late)) = queued.recv().await {
            is_open().await?;
            tap.inspect(&mut message, is_late);
            to_server.write_all(&message.bytes).await?;
        }
        Ok(to_server.shutdown().await?)
    };
    let pass_back = async {
        let mut buffer = vec![0; 64 << 10];
        while let length @ 1.. = from_server.read(&mut buffer).await? {
            is_open().await?;
            // Reading goes on when the member has gone, or the server would be reset before it has read all.
            let _ = to_member.write_all(&buffer[..length]).await;
        }
        Err::<(), _>(anyhow::anyhow!("the server has hung up"))
    };
    tokio::try_join!(take, pass_on, pass_back).map(drop)
}

/// One line of the NATS protocol, with the headers and payload that it announces.
struct Message {
    bytes: Vec<u8>,
    /// Empty unless it publishes.
    subject: String,
    headers: std::ops::Range<usize>,
}

impl Message {
    async fn read(from: &mut BufReader<impl AsyncRead + Unpin>) -> Result<Self> {
        let mut line = String::new();
        from.read_line(&mut line).await?;
        let words = line.strip_suffix("\r\n").context("the member has hung up")?.split_whitespace();
        let (subject, header_bytes, rest) = match Vec::from_iter(words)[..] {
            ["PUB", subject, .., all] => (subject, 0, all.parse::<usize>()? + 2),
            ["HPUB", subject, .., headers, all] => (subject, headers.parse()?, all.parse::<usize>()? + 2),
            _ => ("", 0, 0),
        };
        let mut bytes = vec![0; line.len() + rest];
        bytes[..line.len()].copy_from_slice(line.as_bytes());
        from.read_exact(&mut bytes[line.len()..]).await?;
        Ok(Self { bytes, subject: subject.into(), headers: line.len()..line.len() + header_bytes })
    }
}

impl Tap {
    fn inspect(&self, message: &mut Message, is_late: bool) {
        if message.subject.starts_with("$JS.API.STREAM.PURGE.") {
            self.traffic.send_modify(|traffic| traffic.purges += 1);
        }
        // The leases keep their fence, since their subjects start otherwise.
        let shard = message.subject.strip_prefix(&self.cluster_name).and_then(|rest| rest.split('.').nth(1));
        let Some(shard) = shard.and_then(|shard| shard.parse().ok()) else { return };
        let is_full = message.bytes.len() >= FULL_PART_BYTES;
        let headers = &mut message.bytes[message.headers.clone()];
        let Some(at) = headers.windows(FENCE.len()).position(|name| name == FENCE) else { return };
        if !self.has_fence {
            headers[at..at + FENCE.len()].fill(b'x');
        }
        self.traffic.send_modify(|traffic| {
            traffic.shard = shard;
            traffic.full_parts += u64::from(is_full);
            traffic.late_commits += u64::from(is_late);
        });
    }
}
