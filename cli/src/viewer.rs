//! `muster view`: a read-only page, served from the binary.
//!
//! The token is the first part of every path. The `Host` header must name this server, so that no
//! other site can reach it by pointing a name of its own here.

mod scene;
mod series;
mod source;

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use clap::Args;
use muster_gateway::{Catalog, Error, Link, Observer, Result};
use serde_json::json;
pub(crate) use source::Source;
use subtle::ConstantTimeEq;

use crate::invite::InviteFlag;
use crate::terminal::{Terminal, tell};

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 7] = [
    ("", "text/html; charset=utf-8", include_str!("viewer/page/index.html")),
    ("style.css", "text/css; charset=utf-8", include_str!("viewer/page/style.css")),
    ("app.js", SCRIPT, include_str!("viewer/page/app.js")),
    ("camera.js", SCRIPT, include_str!("viewer/page/camera.js")),
    ("charts.js", SCRIPT, include_str!("viewer/page/charts.js")),
    ("panels.js", SCRIPT, include_str!("viewer/page/panels.js")),
    ("world.js", SCRIPT, include_str!("viewer/page/world.js")),
];
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

struct Site {
    source: Source,
    token: String,
    /// The host that the user asked to listen on, which may be a name.
    host: String,
}

/// Serves a source, and returns the page's address.
pub(crate) fn serve(source: Source, address: &str) -> Result<String> {
    let random = ring::rand::generate::<[u8; 16]>(&ring::rand::SystemRandom::new());
    let token = hex::encode(
        random.map_err(|_| Error::Failed("the system has no random numbers".into()))?.expose(),
    );
    let site = Arc::new(Site { source, token: token.clone(), host: without_port(address).into() });
    let front = |site, Path(token), headers, query| {
        answer(site, Path((token, String::new())), headers, query)
    };
    let routes = axum::Router::new()
        .route("/{token}/", axum::routing::get(front))
        .route("/{token}/{*name}", axum::routing::get(answer));
    let bound = crate::http::serve(address, routes.fallback(async || refusal()).with_state(site))?;
    let reachable = if bound.ip().is_unspecified() {
        SocketAddr::from(([127, 0, 0, 1], bound.port()))
    } else {
        bound
    };
    let url = format!("http://{reachable}/{token}/");
    tell(format_args!("The viewer is at {url}"));
    Ok(url)
}

fn without_port(address: &str) -> &str {
    let host = address
        .rsplit_once(':')
        .filter(|(_, port)| !port.ends_with(']'))
        .map_or(address, |(host, _)| host);
    host.trim_matches(['[', ']'])
}

fn refusal() -> Response {
    (StatusCode::FORBIDDEN, "Open the address that muster printed.\n").into_response()
}

async fn answer(
    State(site): State<Arc<Site>>,
    Path((token, name)): Path<(String, String)>,
    headers: HeaderMap,
    Query(window): Query<scene::Window>,
) -> Response {
    let host = without_port(
        headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default(),
    );
    let ours = host.parse::<IpAddr>().is_ok()
        || ["localhost", &site.host].iter().any(|own| own.eq_ignore_ascii_case(host));
    if !ours || !bool::from(token.as_bytes().ct_eq(site.token.as_bytes())) {
        return refusal();
    }
    let json = |value: Result<serde_json::Value>| {
        value.map(|value| ("application/json", value.to_string()))
    };
    let body = match name.as_str() {
        "api/about" => json(Ok(site.source.about())),
        "api/map" => json(Ok(site.source.map())),
        "api/series" => json(Ok(site.source.series())),
        "api/status" => json(
            site.source
                .status(window.step)
                .map(|status| json!(status.as_ref().map(crate::status::federation_json))),
        ),
        "api/frame" => json(
            site.source
                .frame(window.step)
                .map(|frame| json!(frame.map(|frame| scene::within(&frame, &window)))),
        ),
        name => match FILES.iter().find(|file| file.0 == name) {
            Some(&(_, kind, text)) => Ok((kind, text.into())),
            None => return StatusCode::NOT_FOUND.into_response(),
        },
    };
    let (code, (kind, body)) = match body {
        Ok(body) => (StatusCode::OK, body),
        Err(error) => {
            (StatusCode::INTERNAL_SERVER_ERROR, ("text/plain; charset=utf-8", error.to_string()))
        }
    };
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (code, headers, body).into_response()
}

/// Show a recording or a live federation in the browser, until Ctrl-C
#[derive(Args)]
#[command(after_help = "Examples:\n  muster view run.mcap\n  muster view --invite run.invite")]
pub(crate) struct View {
    /// A recording. Without one, the viewer joins a federation as a guest
    #[arg(conflicts_with_all = ["invite", "federation"])]
    file: Option<PathBuf>,
    #[command(flatten)]
    invite: InviteFlag,
    /// The federation, when the executive has several
    #[arg(long, value_name = "NAME")]
    federation: Option<String>,
    /// The TCP address to serve the page on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,
}

impl View {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        let control = terminal.control();
        let (source, observer) = match &self.file {
            Some(path) => (Source::recorded(crate::record::open(path)?)?, None),
            None => {
                let observer = Observer::attach(
                    Link::Remote(&self.invite.read()?),
                    self.federation.as_deref(),
                    crate::record::GUESTS_WAIT,
                    &control,
                )?;
                (Source::live(observer.federation(), observer.scenario()), Some(observer))
            }
        };
        let (url, about) = (serve(source.clone(), &self.listen)?, source.about());
        terminal
            .print(&json!({ "url": url, "digest": about["digest"], "steps": about["last"] }), "")?;
        if let Some(Err(error)) =
            observer.map(|observer| observer.watch(catalog, &control, &mut [&mut source.clone()]))
        {
            tracing::warn!("{error}; the page keeps what it has");
        }
        terminal.wait_for_signal();
        Ok(())
    }
}
