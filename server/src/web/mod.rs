//! The HTTP listener: probes, metrics and the status page. It runs from before recovery until the daemon exits.

mod admission;
mod caller;
mod listener;
mod page;
mod results;

use std::sync::{Arc, OnceLock};

use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use axum::routing::get;
use axum::{Router, middleware};

use crate::catalogue::Catalogue;
use crate::config::Config;
use crate::grpc::Api;
use crate::metrics;
use crate::phase::Readiness;
use crate::security::Security;

/// The page may load only its own files, so users' text could run nothing even if it did become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// What is shown when a request fails: a status and a line of plain text.
type Failure = (StatusCode, String);

/// What the listener knows of the daemon.
pub struct Web {
    readiness: Readiness,
    running: OnceLock<(Arc<Catalogue>, Api)>,
    security: Security,
    allow_unauthenticated: bool,
    metrics_streams: usize,
}

impl Web {
    pub async fn start(config: &Config, security: Security, readiness: Readiness) -> anyhow::Result<Arc<Self>> {
        let web = Arc::new(Self {
            readiness,
            running: OnceLock::new(),
            security,
            allow_unauthenticated: config.network.allow_unauthenticated,
            metrics_streams: config.monitoring.metrics_streams,
        });
        if let Some(socket) = listener::bind(config.monitoring.http_listen.as_deref()).await? {
            tokio::spawn(listener::serve(socket, web.security.tls.clone(), web.routes()));
        }
        Ok(web)
    }

    /// Gives the metrics and the page something to show.
    pub fn show(&self, catalogue: Arc<Catalogue>, api: Api) {
        let _ = self.running.set((catalogue, api));
    }

    fn routes(self: &Arc<Self>) -> Router {
        let page = page::routes().route_layer(middleware::from_fn_with_state(self.clone(), admission::page));
        Router::new()
            .route("/metrics", get(scrape))
            .merge(page)
            .route_layer(middleware::from_fn_with_state(self.clone(), admission::credentials))
            .route("/livez", get("ok\n"))
            .route("/readyz", get(async |web: State<Arc<Self>>| web.readiness().map(|()| "ok\n")))
            .fallback((StatusCode::NOT_FOUND, "there are /livez, /readyz, /metrics and the status page at /\n"))
            .layer(middleware::map_response(harden))
            .with_state(self.clone())
    }

    fn readiness(&self) -> Result<(), Failure> {
        self.readiness.check().map_err(|why| (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")))
    }
}

async fn scrape(State(web): State<Arc<Web>>) -> Result<impl axum::response::IntoResponse, Failure> {
    let catalogue = web.running.get().map(|(catalogue, _)| &**catalogue);
    // Many streams take long enough to hold up the others on this thread.
    let text = tokio::task::block_in_place(|| metrics::render(web.readiness().is_ok(), catalogue, web.metrics_streams));
    let text = text.map_err(|error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    Ok(([(CONTENT_TYPE, prometheus::TEXT_FORMAT)], text))
}

async fn harden(mut response: Response) -> Response {
    let headers = [(CONTENT_SECURITY_POLICY, POLICY), (X_CONTENT_TYPE_OPTIONS, "nosniff"), (CACHE_CONTROL, "no-store")];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
