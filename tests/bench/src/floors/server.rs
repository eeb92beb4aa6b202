//! The do-nothing server: it decodes `StreamEvents` requests into the generated types, and confirms them.
//!
//! `Committed.next_offset` carries the number of events decoded on the call, so that its count is checked too.

use std::convert::Infallible;

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use tokio::net::TcpListener;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};
use tonic_prost::ProstCodec;
use tower::service_fn;
use watermark_client::proto::stream_events_request::Kind as Asked;
use watermark_client::proto::stream_events_response::Kind as Answer;
use watermark_client::proto::{Committed, Opened, StreamEventsRequest, StreamEventsResponse};
use watermark_tests::{Daemon, Launch};

/// Runs this program again as the server. It takes its address and announces it as the daemon does.
pub async fn start() -> Result<Daemon> {
    // Unlike the path of the program, this outlives a rebuild.
    Launch::new("/proc/self/exe").switch("--do-nothing-server").start().await
}

#[tokio::main]
pub async fn serve() -> Result<()> {
    let address = std::env::var("WATERMARKD_LISTEN").context("WATERMARKD_LISTEN must name the address")?;
    let listener = TcpListener::bind(address).await?;
    eprintln!("listening address={}", listener.local_addr()?);
    // No router: every call is taken for `StreamEvents`.
    let service = service_fn(|request: http::Request<tonic::body::Body>| async {
        let mut grpc = tonic::server::Grpc::new(ProstCodec::default());
        Ok::<_, Infallible>(grpc.streaming(service_fn(stream_events), request).await)
    });
    // The HTTP/2 settings of `server/src/grpc`.
    Server::builder()
        .initial_stream_window_size(8 << 20)
        .initial_connection_window_size(16 << 20)
        .max_frame_size(1 << 20)
        .serve_with_incoming(service, TcpIncoming::from(listener).with_nodelay(Some(true)))
        .await?;
    Ok(())
}

async fn stream_events(
    call: Request<Streaming<StreamEventsRequest>>,
) -> Result<Response<tonic::codegen::BoxStream<StreamEventsResponse>>, Status> {
    let mut events = 0;
    let answers = call.into_inner().map_ok(move |request| {
        let answer = match request.kind {
            Some(Asked::Batch(batch)) => {
                events += batch.events.len() + batch.columns.iter().map(|it| it.timestamps_ms.len()).sum::<usize>();
                Answer::Committed(Committed { sequence: batch.sequence, next_offset: events as u64 })
            }
            _ => Answer::Opened(Opened { sequence: 0, status: Some(Default::default()) }),
        };
        StreamEventsResponse { kind: Some(answer) }
    });
    Ok(Response::new(Box::pin(answers)))
}
