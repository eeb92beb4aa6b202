//! Ending a passed-on call's requests together with its replies.
//!
//! hyper sends a request's body from a task of its own, which would otherwise keep both members' sides of the call open
//! for as long as the caller does.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, Waker};

use futures_util::stream;
use http_body::Body as _;
use http_body_util::StreamBody;
use parking_lot::Mutex;
use tonic::Status;
use tonic::body::Body;

#[derive(Default)]
struct Shared {
    body: Option<Body>,
    sender: Option<Waker>,
}

/// Dropping it drops the caller's body, and fails the one that is sent on. A clean end would be a half-close.
pub struct Tether(Arc<Mutex<Shared>>);

pub fn tether(body: Body) -> (Body, Tether) {
    let shared = Arc::new(Mutex::new(Shared { body: Some(body), sender: None }));
    let tether = Tether(shared.clone());
    let frames = stream::poll_fn(move |context| {
        let Shared { body, sender } = &mut *shared.lock();
        let Some(body) = body else { return Poll::Ready(Some(Err(Status::cancelled("the call has ended")))) };
        *sender = Some(context.waker().clone());
        Pin::new(body).poll_frame(context)
    });
    (Body::new(StreamBody::new(frames)), tether)
}

impl Drop for Tether {
    fn drop(&mut self) {
        let Shared { sender, .. } = std::mem::take(&mut *self.0.lock());
        sender.into_iter().for_each(Waker::wake);
    }
}
