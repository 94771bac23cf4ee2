//! Who may reuse an answer and for how long, by RFC 9111's rules for a shared cache.

use std::time::SystemTime;

use cachenet_engine::content::Reuse;
use cachenet_engine::http::{NOT_MODIFIED, OK, Validators};
use cachenet_engine::units::Duration;

use super::Found;

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count.min(1 << 31))
}

/// What cannot be read is 0.
fn parse_seconds(text: &str) -> Duration {
    let huge = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    seconds(text.parse().unwrap_or(if huge { u64::MAX } else { 0 }))
}

/// Those of `Cache-Control`, or the words of another list, with their values.
pub(crate) struct Directives<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Directives<'a> {
    pub(crate) fn of(lines: impl Iterator<Item = &'a str>) -> Self {
        let pairs = lines.flat_map(|line| line.split(',')).map(|it| it.split_once('=').unwrap_or((it, "")));
        Self(pairs.map(|(name, value)| (name.trim(), value.trim().trim_matches('"'))).collect())
    }

    fn get(&self, wanted: &str) -> Option<&'a str> {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| *value)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub(crate) fn seconds(&self, name: &str) -> Option<Duration> {
        self.get(name).map(parse_seconds)
    }
}

impl Found {
    fn list(&self, name: &str) -> Directives<'_> {
        Directives::of(
            self.headers.iter().filter(|(known, _)| known == name).map(|(_, value)| value.as_str()),
        )
    }

    pub(super) fn date(&self, name: &str) -> Option<SystemTime> {
        httpdate::parse_http_date(self.header(name)?).ok()
    }

    /// As it has come, `waited` after it was asked for.
    pub(super) fn age(&self, waited: Duration) -> Duration {
        let stated = self.header("age").and_then(|list| list.split(',').next());
        let apparent = self.date("date").and_then(|sent| sent.elapsed().ok()).map_or(0, |it| it.as_secs());
        seconds(apparent).max(stated.map_or(Duration::ZERO, |age| parse_seconds(age.trim()) + waited))
    }

    /// `None` if the answer does not say.
    pub(super) fn lifetime(&self) -> Option<Duration> {
        let directives = self.list("cache-control");
        if directives.has("no-cache") {
            return Some(Duration::ZERO);
        }
        directives.seconds("s-maxage").or(directives.seconds("max-age")).or_else(|| {
            let sent = self.date("date").unwrap_or_else(SystemTime::now);
            let left = self.date("expires").and_then(|until| until.duration_since(sent).ok());
            self.header("expires").map(|_| seconds(left.map_or(0, |left| left.as_secs())))
        })
    }

    /// What is stale at once is worth keeping only if it can be revalidated.
    pub(super) fn reuse(&self, is_stale: bool) -> Reuse {
        let directives = self.list("cache-control");
        match self.status {
            _ if directives.has("no-store") || directives.has("private") || self.list("vary").has("*") => {
                Reuse::Private
            }
            OK if is_stale && Validators::of(&self.headers).is_empty() => Reuse::Shared,
            OK | NOT_MODIFIED => Reuse::Stored,
            _ => Reuse::Shared,
        }
    }

    /// Whether a page of another `Origin` than this might have got another answer.
    pub(super) fn depends_on(&self, page: Option<&str>) -> bool {
        self.list("vary").has("origin")
            || (page.is_some() && self.header("access-control-allow-origin") == page)
    }
}
