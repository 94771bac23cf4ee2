//! Which pages a browser may show the gateway's answers to, where the origin's server does not say.

use std::net::IpAddr;

use axum::http::{HeaderMap, HeaderValue, Uri, header};

use super::asked::Asked;

/// By their `Origin`, or `*` for all. `None` stands for those that come from loopback.
pub(super) struct Pages(pub(super) Option<Vec<String>>);

impl Pages {
    fn have(&self, page: &str) -> bool {
        let is_loopback = |host: &str| {
            host == "localhost"
                || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        };
        match &self.0 {
            Some(pages) => pages.iter().any(|allowed| allowed == "*" || allowed.eq_ignore_ascii_case(page)),
            None => page.parse::<Uri>().is_ok_and(|uri| uri.host().is_some_and(is_loopback)),
        }
    }

    /// Adds to an answer's headers what lets the page that has asked read it, if it is one of these.
    pub(super) fn admit(&self, asked: &Asked, answer: &mut HeaderMap) {
        if answer.contains_key(header::ACCESS_CONTROL_ALLOW_ORIGIN) {
            return;
        }
        // Or a browser would give a page what it has stored for another, or for none.
        answer.append(header::VARY, HeaderValue::from_static("Origin"));
        let Some(page) = asked.0.get(header::ORIGIN).filter(|_| asked.page().is_some_and(|it| self.have(it)))
        else {
            return;
        };
        answer.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, page.clone());
        answer.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
        answer.insert("timing-allow-origin", page.clone());
        if asked.0.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD) {
            answer.insert(header::ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static("GET, HEAD"));
            let wanted = asked.0.get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
            answer.extend(wanted.map(|names| (header::ACCESS_CONTROL_ALLOW_HEADERS, names)));
            answer.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("600"));
        }
    }
}

/// Players look for some by name.
const EXPOSED: &str = "Accept-Ranges, Age, Cache-Status, Content-Range, Date, ETag, *";
