//! The layer that lets a call in: first its credentials, then room for it.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::future::{self, BoxFuture};
use futures_util::{FutureExt, TryFutureExt};
use http::{Request, Response};
use http_body_util::BodyExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::body::Body;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use super::connection::Peer;
use super::methods::Method;
use crate::security::{Access, Credentials};

/// The most health checks, and the most health watches.
const HEALTH_CALLS: usize = 4096;

pub struct Gate {
    credentials: Arc<Credentials>,
    // Each kind of call has its own pool, so that none can lock out another.
    long_lived: Pool,
    unary: Pool,
    health_watches: Pool,
    health_checks: Pool,
}

impl Gate {
    pub fn new(credentials: Arc<Credentials>, max_calls: usize) -> Self {
        Self {
            credentials,
            long_lived: Pool::new(max_calls, "long-lived calls", "--max-calls"),
            unary: Pool::new(max_calls, "unary calls", "--max-calls"),
            health_watches: Pool::new(HEALTH_CALLS, "health watches", "fixed"),
            health_checks: Pool::new(HEALTH_CALLS, "health checks", "fixed"),
        }
    }

    fn admit(&self, request: &mut Request<Body>) -> Result<OwnedSemaphorePermit, Status> {
        let peer = request.extensions().get::<Arc<Peer>>().ok_or_else(|| Status::internal("the peer is unknown"))?;
        let method = Method::of(request.uri().path());
        let access = if method.is_health() { Access::ReadOnly } else { self.authorise(request, peer, method)? };
        if method.is_long_lived() && !peer.seat.make_lasting() {
            return Err(peer.seat.refusal());
        }
        let permit = match (method.is_health(), method.is_long_lived()) {
            (false, true) => self.long_lived.take(),
            (false, false) => self.unary.take(),
            (true, true) => self.health_watches.take(),
            (true, false) => self.health_checks.take(),
        }?;
        request.extensions_mut().insert(access);
        Ok(permit)
    }

    fn authorise(&self, request: &Request<Body>, peer: &Peer, method: Method<'_>) -> Result<Access, Status> {
        match self.credentials.check(request.headers(), peer.vouched) {
            Err(stranger) => Err(Status::unauthenticated(stranger.to_string())),
            Ok(Access::ReadOnly) if !method.only_reads() => {
                Err(Status::permission_denied("the token is read-only; this call needs a full one"))
            }
            Ok(access) => Ok(access),
        }
    }
}

struct Pool {
    free: Arc<Semaphore>,
    limit: usize,
    what: &'static str,
    set_by: &'static str,
}

impl Pool {
    fn new(limit: usize, what: &'static str, set_by: &'static str) -> Self {
        Self { free: Arc::new(Semaphore::new(limit)), limit, what, set_by }
    }

    fn take(&self) -> Result<OwnedSemaphorePermit, Status> {
        self.free.clone().try_acquire_owned().map_err(|_| exhausted(self.limit, self.what, self.set_by))
    }
}

pub fn exhausted(limit: usize, what: &str, set_by: &str) -> Status {
    let message = format!("the daemon is at its limit of {limit} {what} ({set_by}); close some, or try again later");
    let details = ErrorDetails::with_quota_failure_violation(what, &message);
    Status::with_error_details(Code::ResourceExhausted, message, details)
}

#[derive(Clone)]
pub struct Gated<S> {
    pub gate: Arc<Gate>,
    pub inner: S,
}

impl<S> tower::Service<Request<Body>> for Gated<S>
where
    S: tower::Service<Request<Body>, Response = Response<Body>, Error: Send + 'static, Future: Send + 'static>,
{
    type Response = Response<Body>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<Body>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        match self.gate.admit(&mut request) {
            Ok(permit) => {
                self.inner.call(request).map_ok(|response| response.map(|body| holding(body, permit))).boxed()
            }
            Err(refusal) => future::ok(refusal.into_http()).boxed(),
        }
    }
}

/// A call counts for as long as its response body lives.
fn holding(body: Body, permit: OwnedSemaphorePermit) -> Body {
    Body::new(body.map_err(move |status| {
        let _held = &permit;
        status
    }))
}
