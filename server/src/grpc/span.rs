//! The layer that gives each call a tracing span.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::{Request, Response};
use tracing::Instrument;

use super::connection::Peer;

#[derive(Clone)]
pub struct Spanned<S>(pub S);

impl<S, In, Out> tower::Service<Request<In>> for Spanned<S>
where
    S: tower::Service<Request<In>, Response = Response<Out>, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let peer = request.extensions().get::<Arc<Peer>>().map(|peer| peer.name.as_str());
        let span = tracing::info_span!("call", method = request.uri().path(), peer);
        let response = span.in_scope(|| self.0.call(request));
        let log = |outcome: &Result<Response<Out>, _>| {
            // Only the code: a message may quote what the caller sent.
            let code = outcome.as_ref().ok().and_then(|response| super::tally::code(response.headers()));
            tracing::debug!(code = ?code.unwrap_or(tonic::Code::Ok), "answered");
        };
        response.inspect(log).instrument(span).boxed()
    }
}
