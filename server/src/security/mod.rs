//! What the gRPC and HTTP listeners share: TLS, and telling who a caller is.

mod credentials;
mod renewed;
mod tls;

use std::sync::Arc;

pub use self::credentials::{Credentials, Stranger};
pub use self::tls::Tls;
use crate::config::Network;

/// What a caller may do. Every call that reaches a handler carries one among its extensions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Full,
    ReadOnly,
}

#[derive(Clone)]
pub struct Security {
    pub tls: Option<Arc<Tls>>,
    pub credentials: Arc<Credentials>,
}

impl Security {
    pub fn load(network: &Network) -> anyhow::Result<Self> {
        Ok(Self { tls: Tls::load(network)?.map(Arc::new), credentials: Credentials::load(network)?.into() })
    }
}
