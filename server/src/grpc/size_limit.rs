//! The layer that refuses a request message from its length prefix, before any of it is buffered.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::Frame;
use tonic::body::Body;
use tonic::{Code, Status};

use crate::status;

pub fn limit(request: http::Request<Body>, max_bytes: usize) -> http::Request<Body> {
    request.map(|body| Body::new(Limited { body, max_bytes, prefix: Vec::new(), remaining: 0, refusal: None }))
}

struct Limited {
    body: Body,
    max_bytes: usize,
    /// What has come so far of the next message's flag and length.
    prefix: Vec<u8>,
    /// What is still to come of the current message.
    remaining: usize,
    refusal: Option<Status>,
}

impl Limited {
    /// Returns how much of `data` may pass: the messages before a refused one still count.
    fn scan(&mut self, data: &[u8]) -> usize {
        let mut at = 0;
        loop {
            let skipped = self.remaining.min(data.len() - at);
            (self.remaining, at) = (self.remaining - skipped, at + skipped);
            let Some(&byte) = data.get(at) else { return at };
            self.prefix.push(byte);
            if let [_, a, b, c, d] = self.prefix[..] {
                self.remaining = u32::from_be_bytes([a, b, c, d]) as usize;
                self.prefix.clear();
                if self.remaining > self.max_bytes {
                    let (bytes, limit) = (self.remaining, bytesize::ByteSize(self.max_bytes as u64));
                    let why = format!(
                        "has {bytes} bytes, past the limit of {limit} (--max-request-size); send smaller batches"
                    );
                    self.refusal = Some(status::invalid_field("request", why));
                    return at;
                }
            }
            at += 1;
        }
    }
}

impl http_body::Body for Limited {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if let Some(refusal) = &self.refusal {
            return Poll::Ready(Some(Err(refusal.clone())));
        }
        Poll::Ready(ready!(Pin::new(&mut self.body).poll_frame(context)).map(|frame| match frame {
            Ok(frame) => Ok(frame.map_data(|data| data.slice(..self.scan(&data)))),
            // tonic would pass a cancelled call off as a half-close, which runs a periodic emit.
            Err(error) if error.code() == Code::Cancelled => Err(Status::aborted("the caller has cancelled the call")),
            Err(error) => Err(error),
        }))
    }
}
