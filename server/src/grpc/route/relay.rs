//! Passing a call to its owner and the reply back, for as long as both members are there.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream};
use http::HeaderMap;
use http_body::Frame;
use http_body_util::{BodyExt, BodyStream, StreamBody};
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tonic::body::Body;
use tonic::transport::Channel;
use tower::ServiceExt;

use super::tether::{Tether, tether};
use super::{Request, Response, messages};
use crate::cluster::Member;
use crate::grpc::seats::Seat;
use crate::grpc::tally;
use crate::status;

pub struct Relay {
    pub stream: String,
    pub owner: Arc<Member>,
    pub stopping: CancellationToken,
    pub _seat: Option<Seat>,
}

impl Relay {
    /// A stopped or cut-off owner may never answer, so its loss of the lease ends the wait.
    pub async fn unless_ended<T>(&self, work: impl Future<Output = T>) -> Result<T, Status> {
        tokio::select! {
            biased;
            () = self.stopping.cancelled() => Err(status::stopping()),
            done = work => Ok(done),
            () = self.owner.gone.cancelled() => Err(status::moving(&self.stream)),
        }
    }

    pub async fn pass_on(self, channel: Channel, request: Request) -> Result<Response, Status> {
        let (mut head, body) = request.into_parts();
        head.extensions.clear();
        let (body, tether) = tether(body);
        let request = Request::from_parts(head, body);
        let response = self.unless_ended(channel.clone().oneshot(request)).await?;
        let response = response.map_err(|error| unreachable(&self.owner, &error))?;
        if tally::code(response.headers()).is_some() {
            return Ok(response.map(|_| Body::empty()));
        }
        Ok(response.map(|body| {
            let replies = Replies { relay: self, body, partial: BytesMut::new(), _channel: channel, _tether: tether };
            let frames = stream::unfold(Some(replies), async |replies| {
                let mut replies = replies?;
                let frame = replies.next().await.unwrap_or_else(|status| Frame::trailers(trailers(status)));
                let rest = frame.is_data().then_some(replies);
                Some((Ok::<_, Status>(frame), rest))
            });
            Body::new(StreamBody::new(frames))
        }))
    }
}

pub fn unreachable(owner: &Member, error: &dyn std::error::Error) -> Status {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    if cause.to_string() == tonic::TimeoutExpired(()).to_string() {
        return Status::deadline_exceeded("the stream's owner has not answered by the call's deadline");
    }
    Status::unavailable(format!(
        "cannot reach the stream's owner {:?} at {}: {cause}; call again, and resend what has not been confirmed",
        owner.node_id, owner.lease.address
    ))
}

struct Replies {
    relay: Relay,
    body: Body,
    /// The start of a message. Only whole ones are passed on, so that a status can follow at any time.
    partial: BytesMut,
    _channel: Channel,
    _tether: Tether,
}

impl Replies {
    async fn next(&mut self) -> Result<Frame<Bytes>, Status> {
        loop {
            if let Some(size) = messages::size(&self.partial).filter(|&size| size <= self.partial.len()) {
                return Ok(Frame::data(self.partial.split_to(size).freeze()));
            }
            let frame = self.relay.unless_ended(self.body.frame()).await?;
            let frame = frame.ok_or_else(|| status::moving(&self.relay.stream))?;
            match frame.map_err(|error| unreachable(&self.relay.owner, &error))?.into_data() {
                Ok(data) => self.partial.extend_from_slice(&data),
                Err(trailers) => return Ok(trailers),
            }
        }
    }
}

fn trailers(status: Status) -> HeaderMap {
    as_trailers(status.into_http::<()>().into_parts().0.headers)
}

fn as_trailers(mut headers: HeaderMap) -> HeaderMap {
    headers.remove(http::header::CONTENT_TYPE);
    headers.remove(http::header::CONTENT_LENGTH);
    headers
}

/// A response whose headers go out at once, and whose body is that of one still to come.
pub fn headers_first(response: impl Future<Output = Response> + Send + 'static) -> Response {
    let frames = stream::once(response).flat_map(|response| match response.into_parts() {
        (head, _) if tally::code(&head.headers).is_some() => {
            stream::iter([Ok(Frame::trailers(as_trailers(head.headers)))]).left_stream()
        }
        (_, body) => BodyStream::new(body).right_stream(),
    });
    let mut response = Response::new(Body::new(StreamBody::new(frames)));
    response.headers_mut().insert(http::header::CONTENT_TYPE, tonic::metadata::GRPC_CONTENT_TYPE);
    response
}
