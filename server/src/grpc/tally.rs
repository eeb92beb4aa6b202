//! The layer that counts calls, by their method and by the code that they end with.

use std::task::{Context, Poll};

use futures_util::TryFutureExt;
use futures_util::future::BoxFuture;
use http::{HeaderMap, Request, Response};
use http_body_util::BodyExt;
use tonic::Code;
use tonic::body::Body;

use super::methods::Method;
use crate::metrics::OpenCall;

#[derive(Clone)]
pub struct Tallied<S>(pub S);

impl<S, In> tower::Service<Request<In>> for Tallied<S>
where
    S: tower::Service<Request<In>, Response = Response<Body>, Future: Send + 'static>,
{
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let call = OpenCall::new(Method::of(request.uri().path()).label());
        Box::pin(self.0.call(request).map_ok(|response| watch(response, call)))
    }
}

pub fn code(headers: &HeaderMap) -> Option<Code> {
    headers.get("grpc-status").map(|code| Code::from_bytes(code.as_bytes()))
}

/// The code comes with the headers if the call is refused at once, and otherwise with the trailers.
fn watch(response: Response<Body>, mut call: OpenCall) -> Response<Body> {
    if let Some(code) = code(response.headers()) {
        call.ends_with(code);
        return response;
    }
    response.map(|body| {
        Body::new(body.map_frame(move |frame| {
            if let Some(code) = frame.trailers_ref().and_then(code) {
                call.ends_with(code);
            }
            frame
        }))
    })
}
