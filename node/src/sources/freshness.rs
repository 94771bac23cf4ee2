//! For how long a shared cache may keep an answer, by RFC 9111.

use cachenet_engine::units::Duration;

use super::Found;

pub(super) fn seconds(count: u64) -> Duration {
    Duration::from_secs(count.min(1 << 31))
}

/// `None` if the answer does not say. Caches do not revalidate, so what must be is not kept.
pub(super) fn lifetime(found: &Found) -> Option<Duration> {
    let values = |name: &'static str| {
        found.headers.iter().filter(move |(known, _)| known == name).flat_map(|(_, value)| value.split(','))
    };
    let directive = |wanted: &str| {
        let pairs =
            values("cache-control").map(|directive| directive.split_once('=').unwrap_or((directive, "")));
        pairs
            .into_iter()
            .find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))
            .map(|(_, value)| value.trim().trim_matches('"'))
    };
    if ["no-store", "private", "no-cache"].into_iter().any(|name| directive(name).is_some())
        || values("vary").any(|name| name.trim() == "*")
    {
        return Some(Duration::ZERO);
    }
    if let Some(value) = directive("s-maxage").or(directive("max-age")) {
        let huge = !value.is_empty() && value.bytes().all(|byte| byte.is_ascii_digit());
        return Some(seconds(value.parse().unwrap_or(if huge { u64::MAX } else { 0 })));
    }
    let date = |name| httpdate::parse_http_date(found.header(name)?).ok();
    let sent = date("date").unwrap_or_else(std::time::SystemTime::now);
    found.header("expires").map(|_| {
        seconds(
            date("expires")
                .and_then(|until| until.duration_since(sent).ok())
                .map_or(0, |left| left.as_secs()),
        )
    })
}
