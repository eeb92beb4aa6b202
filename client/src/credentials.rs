//! What a client shows the daemon, and whom it trusts. None of it appears in `Debug` output or in errors.

use std::fmt;

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::ClientTlsConfig;
use tonic::{Request, Status};

use crate::{Error, Result};

#[derive(Clone, Default)]
pub(crate) struct Credentials {
    pub token: Option<String>,
    pub tls: Option<ClientTlsConfig>,
    pub has_roots: bool,
}

impl Credentials {
    pub(crate) fn change_tls(&mut self, change: impl FnOnce(ClientTlsConfig) -> ClientTlsConfig) {
        self.tls = Some(change(self.tls.take().unwrap_or_default()));
    }

    pub(crate) fn bearer(&self) -> Result<Bearer> {
        let Some(token) = self.token.as_deref().map(str::trim) else { return Ok(Bearer(None)) };
        let usable = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        let header = format!("Bearer {token}").parse::<AsciiMetadataValue>().ok().filter(|_| usable);
        let mut header = header.ok_or_else(|| Error::Credentials("a token is one word of printable ASCII".into()))?;
        header.set_sensitive(true);
        Ok(Bearer(Some(header)))
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (token, tls) = (self.token.is_some(), self.tls.is_some());
        formatter.debug_struct("Credentials").field("token", &token).field("tls", &tls).finish()
    }
}

/// Adds the client's token, if it has one, to each call.
#[derive(Clone, Debug)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}
