//! The gRPC API, called within the daemon for the one who has asked for the page.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::{Request, Status};
use watermark_proto::v1::watermark_service_client::WatermarkServiceClient;

use super::{Failure, Web};
use crate::grpc::Api;

/// A status with the most partitions and the longest names fits.
const REPLY_BYTES: usize = 64 << 20;

pub type Client = WatermarkServiceClient<InterceptedService<Api, Token>>;

pub struct Caller(pub Client);

/// The caller's own, for a call that is passed on to another member.
pub struct Token(Option<AsciiMetadataValue>);

impl Interceptor for Token {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(token) = self.0.clone() {
            request.metadata_mut().insert(AUTHORIZATION.as_str(), token);
        }
        Ok(request)
    }
}

impl FromRequestParts<Arc<Web>> for Caller {
    type Rejection = Failure;

    async fn from_request_parts(request: &mut Parts, web: &Arc<Web>) -> Result<Self, Failure> {
        web.readiness()?;
        let (_, api) = web.running.get().ok_or((StatusCode::SERVICE_UNAVAILABLE, String::new()))?;
        let token = Token(request.headers.get(AUTHORIZATION).and_then(|token| token.as_bytes().try_into().ok()));
        Ok(Self(WatermarkServiceClient::with_interceptor(api.clone(), token).max_decoding_message_size(REPLY_BYTES)))
    }
}
