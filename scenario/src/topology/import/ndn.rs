//! ndnSIM's annotated topologies and Mini-NDN's .conf files.

use super::attributes::{Attribute, is_numeric};
use super::{Builder, lines};
use crate::Result;

/// The words of a line, up to a comment.
fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().take_while(|word| !word.starts_with('#')).collect()
}

/// The value of `NAME=` among settings that commas or bars part.
fn setting<'a>(settings: &'a str, name: &str) -> Option<&'a str> {
    settings
        .split([',', '|'])
        .find_map(|pair| pair.split_once('=').filter(|(key, _)| key.eq_ignore_ascii_case(name)))
        .map(|(_, value)| value)
}

pub(super) fn read_ndnsim(builder: &mut Builder<'_>) -> Result<()> {
    let mut section = String::new();
    for (at, line) in lines(builder.text) {
        match (section.as_str(), &words(line)[..]) {
            (_, [word]) if ["router", "link"].contains(&word.to_lowercase().as_str()) => {
                section = word.to_lowercase()
            }
            ("router", [name, rest @ ..]) => {
                let drawn = ["y", "x"]
                    .iter()
                    .zip(rest.iter().skip(1))
                    .map(|(axis, value)| Attribute::new(at, axis, value));
                builder.node(at, name, drawn.collect())?;
            }
            ("link", [a, b, rest @ ..]) if rest.len() >= 2 => {
                let attributes = ndnsim_link(builder, at, rest)?;
                builder.edge(at, [a, b], attributes)?;
            }
            ("link", _) => return Err(builder.error(
                at,
                "a link has two nodes, a bandwidth and a metric, and may have a delay, a queue and a loss",
            )),
            _ => {}
        }
    }
    if section == "link" { Ok(()) } else { Err(builder.cut_short("there is no `link` section")) }
}

/// As in ns-3, a number with no unit is in bit/s or in seconds.
fn ndnsim_link(builder: &mut Builder<'_>, at: usize, columns: &[&str]) -> Result<Vec<Attribute>> {
    let attribute = |name, value| Attribute::new(at, name, value);
    if let Some(word) = columns.iter().take(3).find(|word| !is_numeric(word)) {
        return Err(builder.error(
            at,
            format!("expected a bandwidth, a metric and a delay, each as one word, and found `{word}`"),
        ));
    }
    if columns[0].parse::<f64>().is_ok() || columns.get(2).is_some_and(|delay| delay.parse::<f64>().is_ok()) {
        builder
            .notices
            .insert("numbers with no unit are in bit/s and in seconds, as ns-3 reads them".to_owned());
    }
    let mut attributes = vec![attribute("bandwidth_bps", columns[0])];
    attributes.extend((columns[1] != "1").then(|| attribute("metric", columns[1])));
    attributes.extend(columns.get(2).map(|delay| attribute("delay_s", delay)));
    match columns.get(3) {
        Some(packets) if is_numeric(packets) => attributes.push(attribute("queue", packets)),
        Some(word) if !word.contains("::") => {
            return Err(builder.error(at, format!("expected a queue's size or class, and found `{word}`; a value has no space before its unit")));
        }
        Some(class) => {
            let size = setting(class, "MaxPackets")
                .or(setting(class, "MaxSize"))
                .map(|size| size.trim_end_matches('p'));
            attributes.extend(size.map(|size| attribute("queue", size)));
            builder.notices.insert(format!(
                "the queue `{}` becomes a plain one, which drops at its tail",
                class.split(',').next().unwrap_or(class)
            ));
        }
        None => {}
    }
    if let Some(model) = columns.get(4) {
        let by_packet =
            setting(model, "ErrorUnit").is_some_and(|unit| unit.to_uppercase().ends_with("PACKET"));
        match setting(model, "ErrorRate").filter(|_| by_packet) {
            Some(rate) => attributes.push(attribute("loss", rate)),
            None => {
                _ = builder.notices.insert(format!(
                    "dropped the error model `{model}`, as only a rate for each packet is kept"
                ))
            }
        }
    }
    Ok(attributes)
}

pub(super) fn read_mini_ndn(builder: &mut Builder<'_>) -> Result<()> {
    let (mut section, mut sections) = (String::new(), Vec::new());
    for (at, line) in lines(builder.text).filter(|(_, line)| !line.starts_with(';')) {
        if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')).map(|(name, _)| name)
        {
            section = name.trim().to_lowercase();
            sections.push((at, section.clone()));
            continue;
        }
        let (first, rest) =
            line.split_once(':').map_or((line, None), |(first, rest)| (first.trim(), Some(words(rest))));
        match (section.as_str(), rest.as_deref()) {
            ("nodes" | "switches" | "stations" | "accesspoints", Some(settings)) => {
                let position =
                    settings.iter().find_map(|word| word.strip_prefix("position=")).unwrap_or("").split(',');
                builder.node(
                    at,
                    first,
                    ["x", "y"]
                        .iter()
                        .zip(position)
                        .map(|(axis, value)| Attribute::new(at, axis, value))
                        .collect(),
                )?;
            }
            ("links", Some([second, settings @ ..])) => {
                let attributes = settings
                    .iter()
                    .filter(|word| **word != "_")
                    .map(|word| mini_ndn_setting(builder, at, word));
                let attributes = attributes.collect::<Result<_>>()?;
                builder.edge(at, [first, second], attributes)?;
            }
            ("nodes" | "switches" | "stations" | "accesspoints" | "links", _) => {
                return Err(
                    builder.error(at, "expected `NAME: _` for a node, and `A:B delay=10ms` for a link")
                );
            }
            ("", _) => {}
            _ => _ = builder.notices.insert(format!("dropped the section [{section}]")),
        }
    }
    check_sections(builder, &sections)
}

/// `sections` are those that the file has, with their offsets.
fn check_sections(builder: &mut Builder<'_>, sections: &[(usize, String)]) -> Result<()> {
    const WIRELESS: &str = "wireless links are not read";
    let find =
        |names: &[&str]| sections.iter().find(|(_, name)| names.contains(&name.as_str())).map(|(at, _)| *at);
    match (find(&["links"]), find(&["stations", "accesspoints", "adhocnetwork"])) {
        (_, Some(at)) if builder.edges.is_empty() => {
            return Err(builder
                .error(at, format!("{WIRELESS}, and the file has no others; list links under [links]")));
        }
        (_, Some(_)) => _ = builder.notices.insert(format!("{WIRELESS}, only those under [links]")),
        (None, None) => return Err(builder.cut_short("there is no [links] section")),
        (Some(at), None) if find(&["nodes", "switches"]).is_none() => {
            let found = crate::cells::listed(sections.iter().map(|(_, name)| name.as_str()));
            return Err(builder.error(at, format!("there is no [nodes] section; the sections are {found}")));
        }
        (Some(_), None) => {}
    }
    Ok(())
}

/// The units are Mininet's, and for times those of tc.
fn mini_ndn_setting(builder: &mut Builder<'_>, at: usize, word: &str) -> Result<Attribute> {
    let pair = word.split_once('=').filter(|(_, value)| !value.is_empty());
    let (key, value) = pair.ok_or_else(|| {
        builder.error(at, format!("expected KEY=VALUE with no space in it, and found `{word}`"))
    })?;
    let name = match key.to_lowercase().as_str() {
        "delay" => "delay_us",
        "jitter" => "jitter_us",
        "bw" => "bandwidth_Mbps",
        "loss" => "loss_%",
        "max_queue_size" => "queue",
        _ => {
            builder.notices.insert(format!("dropped the link setting `{key}`"));
            ""
        }
    };
    if name.ends_with("_us") && value.parse::<f64>().is_ok() {
        builder.notices.insert("times with no unit are in microseconds, as tc reads them".to_owned());
    }
    Ok(Attribute::new(at, name, value))
}
