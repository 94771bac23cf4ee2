//! The standard `OTEL_*` variables. As their specification says, a value that is not understood gets
//! a warning, and the default is used.

use std::str::FromStr;
use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue, Uri};
use percent_encoding::percent_decode_str;

#[derive(Debug, thiserror::Error)]
#[error("cannot export traces as the OTEL_* variables say: {0}")]
pub struct Error(pub(crate) String);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    Grpc,
    HttpProtobuf,
    HttpJson,
}

pub(crate) struct Settings {
    pub(crate) protocol: Protocol,
    /// Over HTTP, with its path.
    pub(crate) endpoint: Uri,
    pub(crate) headers: HeaderMap,
    pub(crate) timeout: Duration,
    pub(crate) gzip: bool,
    /// In spans.
    pub(crate) queue: usize,
    pub(crate) batch: usize,
    pub(crate) warnings: Vec<String>,
}

/// Its name and its value, if it has one.
type Variable = Option<(String, String)>;

fn variable(name: &str) -> Variable {
    let value = std::env::var(name).ok()?.trim().to_owned();
    (!value.is_empty()).then(|| (name.to_owned(), value))
}

/// A variable for traces alone goes before the one for all signals.
fn otlp(name: &str) -> Variable {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

#[derive(Default)]
struct Warnings(Vec<String>);

impl Warnings {
    fn read<T>(&mut self, variable: Variable, expected: &str, read: impl Fn(&str) -> Option<T>) -> Option<T> {
        let (name, value) = variable?;
        let read = read(&value.to_lowercase());
        if read.is_none() {
            self.0.push(format!("{name} is ignored: expected {expected}, not `{}`", value.escape_debug()));
        }
        read
    }

    fn number<T: FromStr>(&mut self, variable: Variable) -> Option<T> {
        self.read(variable, "a whole number", |text| text.parse().ok())
    }

    /// They may be secrets, so a bad one is known by its position.
    fn headers(&mut self, variable: Variable) -> HeaderMap {
        let (mut headers, (name, list)) = (HeaderMap::new(), variable.unwrap_or_default());
        let header = |pair: &str| {
            let (key, value) = pair.split_once('=')?;
            let value = HeaderValue::from_bytes(&Vec::from_iter(percent_decode_str(value.trim())));
            Some((HeaderName::from_str(key.trim()).ok()?, value.ok()?))
        };
        for (position, pair) in (1..).zip(list.split(',')).filter(|(_, pair)| !pair.trim().is_empty()) {
            match header(pair) {
                Some((key, value)) => _ = headers.insert(key, value),
                None => self.0.push(format!("entry {position} of {name} is ignored: expected KEY=VALUE")),
            }
        }
        headers
    }
}

/// The share of requests that the sampler's variables ask for, and warnings about them.
pub fn sampled_share() -> (Option<f64>, Vec<String>) {
    let mut warnings = Warnings::default();
    let expected = "always_on, always_off or traceidratio";
    // Every trace begins at a client, so there is never a parent to go by.
    let sampler = warnings.read(variable("OTEL_TRACES_SAMPLER"), expected, |name| {
        match name.trim_start_matches("parentbased_") {
            "always_on" => Some(Some(1.0)),
            "always_off" => Some(Some(0.0)),
            "traceidratio" => Some(None),
            _ => None,
        }
    });
    let share = |text: &str| text.parse().ok().filter(|share| (0.0..=1.0).contains(share));
    let ratio =
        || warnings.read(variable("OTEL_TRACES_SAMPLER_ARG"), "a number from 0 to 1", share).unwrap_or(1.0);
    (sampler.map(|fixed| fixed.unwrap_or_else(ratio)), warnings.0)
}

fn endpoint(protocol: Protocol) -> Result<Uri, Error> {
    let usual = if protocol == Protocol::Grpc { "http://localhost:4317" } else { "http://localhost:4318" };
    let (name, given) = otlp("ENDPOINT").unwrap_or((String::new(), usual.to_owned()));
    let is_whole = protocol == Protocol::Grpc || name.contains("TRACES");
    let url = if is_whole { given.clone() } else { format!("{}/v1/traces", given.trim_end_matches('/')) };
    // To go on would send the spans to some other place.
    let is_web = |url: &Uri| matches!(url.scheme_str(), Some("http" | "https"));
    url.parse().ok().filter(is_web).ok_or_else(|| {
        Error(format!("the endpoint `{}` must start with http:// or https://", given.escape_debug()))
    })
}

impl Settings {
    /// `None` if no export is wanted.
    pub(crate) fn read() -> Option<Result<Self, Error>> {
        let value = |name| variable(name).map(|(_, value)| value.to_lowercase());
        let chosen = value("OTEL_TRACES_EXPORTER").map(|list| list.split(',').any(|it| it.trim() == "otlp"));
        if value("OTEL_SDK_DISABLED").as_deref() == Some("true")
            || !chosen.unwrap_or(otlp("ENDPOINT").is_some())
        {
            return None;
        }
        let mut warnings = Warnings::default();
        let protocol =
            warnings.read(otlp("PROTOCOL"), "http/protobuf, http/json or grpc", |name| match name {
                "grpc" => Some(Protocol::Grpc),
                "http/protobuf" => Some(Protocol::HttpProtobuf),
                "http/json" => Some(Protocol::HttpJson),
                _ => None,
            });
        let protocol = protocol.unwrap_or(Protocol::HttpProtobuf);
        let is_gzip = |name: &str| ["gzip", "none"].contains(&name).then_some(name == "gzip");
        Some(endpoint(protocol).map(|endpoint| Self {
            protocol,
            endpoint,
            headers: warnings.headers(otlp("HEADERS")),
            // 0 means no limit.
            timeout: match warnings.number(otlp("TIMEOUT")).unwrap_or(10_000) {
                0 => Duration::MAX,
                millis => Duration::from_millis(millis),
            },
            gzip: warnings.read(otlp("COMPRESSION"), "gzip or none", is_gzip).unwrap_or(false),
            queue: warnings.number(variable("OTEL_BSP_MAX_QUEUE_SIZE")).unwrap_or(8192).clamp(1, 1 << 20),
            batch: warnings.number(variable("OTEL_BSP_MAX_EXPORT_BATCH_SIZE")).unwrap_or(512).max(1),
            warnings: warnings.0,
        }))
    }
}
