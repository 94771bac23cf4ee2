//! What a controller serves over HTTP: the run's page as it stands, and metrics. It only reads, so
//! it asks for no token; whatever changes a run goes through gRPC, which does.

mod metrics;

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use axum::Router;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use cachenet_controller::{Observer, Snapshot};
use cachenet_engine::units::Time;
use cachenet_proto::v1;
use cachenet_report::{Facts, Map, Results, RunView, page};
use cachenet_scenario::Scenario;
use maud::{Markup, html};
use tokio::net::TcpListener;
use tokio::sync::Mutex;

/// An answer is used again for this many times as long as it took to make, so that watching a run
/// takes a bounded share of the machine, however many watch.
const REST: u32 = 10;
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'self'; connect-src 'self'";

struct Site {
    scenario: Arc<Scenario>,
    mode: String,
    observer: Observer,
    map: OnceLock<Option<Map>>,
    /// Each with until when it is good.
    page: Mutex<Option<(String, Instant)>>,
    metrics: Mutex<Option<(String, Instant)>>,
}

/// Serves for as long as the runtime runs, and says where.
pub(crate) fn serve(
    listener: TcpListener,
    scenario: Arc<Scenario>,
    mode: &str,
    observer: Observer,
) -> Result<SocketAddr> {
    let (address, mode) = (listener.local_addr()?, mode.to_owned());
    let site = Site {
        scenario,
        mode,
        observer,
        map: OnceLock::new(),
        page: Mutex::default(),
        metrics: Mutex::default(),
    };
    let script = async || {
        ([(header::CONTENT_TYPE, "text/javascript")], [page::SCRIPT, include_str!("live.js")].concat())
    };
    let mut router = Router::new()
        .route("/", get(show_page))
        .route("/metrics", get(show_metrics))
        .route("/live.js", get(script));
    if address.ip().is_loopback() {
        router = router.layer(middleware::from_fn(refuse_other_names));
    }
    tokio::spawn(axum::serve(listener, router.with_state(Arc::new(site))).into_future());
    Ok(address)
}

/// A site in the user's browser could point a name of its own at loopback, and read the page. Nobody
/// can register a name under `internal`, which is how containers call their host, or under `localhost`.
async fn refuse_other_names(request: Request, next: Next) -> Response {
    let host = request.headers().get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    let is_own = |host: &str| {
        let top = host.trim_end_matches('.').rsplit('.').next().unwrap_or(host).to_lowercase();
        ["localhost", "internal"].contains(&top.as_str())
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
    };
    if host.is_none_or(|host| is_own(host.host())) {
        return next.run(request).await;
    }
    (
        StatusCode::MISDIRECTED_REQUEST,
        "ask for this page by its address, as localhost, or as host.docker.internal\n",
    )
        .into_response()
}

async fn show_page(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, site.answer(&site.page, true, Site::render).await)
}

async fn show_metrics(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let render = |site: &Site, snapshot| metrics::render(&site.scenario, snapshot);
    (
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        site.answer(&site.metrics, false, render).await,
    )
}

impl Site {
    async fn answer(
        self: &Arc<Self>,
        kept: &Mutex<Option<(String, Instant)>>,
        with_spans: bool,
        render: fn(&Self, Option<Snapshot>) -> String,
    ) -> Result<String, StatusCode> {
        let mut kept = kept.lock().await;
        if let Some((text, _)) = kept.as_ref().filter(|(_, until)| Instant::now() < *until) {
            return Ok(text.clone());
        }
        let (began, snapshot, site) =
            (Instant::now(), self.observer.snapshot(with_spans).await, self.clone());
        let text = tokio::task::spawn_blocking(move || render(&site, snapshot)).await;
        let until = Instant::now() + (began.elapsed() * REST).min(Duration::from_secs(30));
        Ok(kept.insert((text.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?, until)).0.clone())
    }

    fn render(&self, snapshot: Option<Snapshot>) -> String {
        let content = match snapshot.map(Snapshot::so_far) {
            None => {
                html! { p.warning { "This controller does not lead. If another does, its page has the run." } }
            }
            Some((status, faults, outcome)) => {
                let results =
                    Results::so_far(&self.scenario, outcome, &Facts { mode: &self.mode, faults: &faults });
                let map = self.map.get_or_init(|| Map::of(&self.scenario, &results.summary));
                html! { (self.state(&status)) (RunView::new(&self.scenario, &results).page(map.as_ref()).body) }
            }
        };
        let body = html! {
            p.warning #gone hidden { "The controller no longer answers. If the run has ended, its folder has report.html." }
            main { (content) }
            script src="live.js" {}
        };
        page::document(&format!("{}, live", self.scenario.title), &body)
    }

    fn state(&self, status: &v1::StatusResponse) -> Markup {
        let now = Time(status.now);
        let phase = if status.phase() == v1::Phase::Running && now < self.scenario.period.start {
            "warming up".to_owned()
        } else {
            status.phase().word()
        };
        let absent: Vec<&str> =
            status.nodes.iter().filter(|node| !node.alive).map(|node| node.name.as_str()).collect();
        let down: Vec<String> =
            status.links_down.iter().map(|link| format!("{} – {}", link.a, link.b)).collect();
        html! {
            p {
                b { "Now " (phase) ", at " span #time { (format!("{:.1}", now.secs())) } " s" }
                ", on plan " (status.plan_version) ". Requests that are still open are left out. " a href="metrics" { "Metrics" }
            }
            @if !absent.is_empty() { p.warning { "Not heard: " (absent.join(", ")) } }
            @if !down.is_empty() { p.warning { "Links down: " (down.join(", ")) } }
        }
    }
}
