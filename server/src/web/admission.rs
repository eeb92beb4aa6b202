//! Who may see the metrics and the page. The probes pass by all of this.

use std::net::IpAddr;
use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::header::{AUTHORIZATION, HOST, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine as _};

use super::Web;
use crate::security::Stranger;

/// Each request carries its connection's among its extensions.
#[derive(Clone, Copy)]
pub struct Peer {
    pub on_loopback: bool,
    pub encrypted: bool,
    /// It has shown a valid certificate.
    pub vouched: bool,
}

/// Asks for whatever the gRPC API asks for.
pub async fn credentials(web: State<Arc<Web>>, peer: Extension<Peer>, mut request: Request, next: Next) -> Response {
    if web.security.tls.is_some() && !peer.encrypted {
        return (StatusCode::FORBIDDEN, "this daemon has TLS on; use https:// on the same port\n").into_response();
    }
    if let Some(bearer) = password_as_bearer(request.headers()) {
        request.headers_mut().insert(AUTHORIZATION, bearer);
    }
    match web.security.credentials.check(request.headers(), peer.vouched) {
        Ok(_) => next.run(request).await,
        Err(stranger @ Stranger::NoCertificate) => (StatusCode::FORBIDDEN, format!("{stranger}\n")).into_response(),
        Err(stranger) => {
            let challenge = [(WWW_AUTHENTICATE, r#"Basic realm="watermarkd""#)];
            let advice = format!("{stranger}\nA browser takes the token as the password, with any user name.\n");
            (StatusCode::UNAUTHORIZED, challenge, advice).into_response()
        }
    }
}

/// The page shows keys and results, so with no credentials to ask for it keeps to this machine.
pub async fn page(web: State<Arc<Web>>, peer: Extension<Peer>, request: Request, next: Next) -> Response {
    let is_local = peer.on_loopback && names_loopback(request.headers());
    if is_local || web.security.credentials.are_needed() || web.allow_unauthenticated {
        return next.run(request).await;
    }
    let advice = "with no credentials set up, the status page answers only over loopback and under the name localhost or \
                  a loopback address; give the daemon --token-file, --tls-client-ca or --allow-unauthenticated\n";
    (StatusCode::FORBIDDEN, advice).into_response()
}

/// A browser cannot send a bearer token, but asks for a password by itself.
fn password_as_bearer(headers: &HeaderMap) -> Option<HeaderValue> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let pair = BASE64_STANDARD.decode(encoded.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    let (_user, password) = str::from_utf8(&pair).ok()?.split_once(':')?;
    format!("Bearer {password}").try_into().ok()
}

/// Any web site can point its own name at 127.0.0.1, and would then be a loopback peer in its visitor's browser.
fn names_loopback(headers: &HeaderMap) -> bool {
    headers.get(HOST).is_none_or(|host| {
        Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
            let host = authority.host().trim_matches(['[', ']']);
            host.eq_ignore_ascii_case("localhost")
                || host.parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback() || ip.is_unspecified())
        })
    })
}
