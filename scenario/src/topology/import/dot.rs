//! Graphviz's DOT language.

use rustc_hash::{FxHashMap, FxHashSet};

use super::attributes::{Attribute, field};
use super::builder::MAX_NAME_BYTES;
use super::tokens::{Kind, Tokens};
use super::{Builder, MAX_DEPTH, gml};
use crate::Result;

/// Beside a link's own values, the attributes that say more than how to draw.
const KEPT: [&str; 9] = ["label", "pos", "x", "y", "latitude", "longitude", "lat", "lon", "lng"];

/// Takes `strict graph NAME {`, if that comes next.
fn opening(tokens: &mut Tokens<'_>) -> bool {
    tokens.eat("strict");
    if !(tokens.eat("graph") || tokens.eat("digraph")) {
        return false;
    }
    tokens.eat("-");
    if matches!(tokens.ahead.kind, Kind::Word | Kind::Quoted) {
        tokens.take();
    }
    tokens.eat("{")
}

pub(super) fn is_dot(text: &str) -> bool {
    let mut tokens = Tokens::new(text);
    // NetworkX's edge lists have `{'delay': 1}` after two nodes.
    opening(&mut tokens) && tokens.ahead.text != "'"
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let mut tokens = Tokens::new(builder.text);
    if !opening(&mut tokens) {
        return Err(tokens.expected(builder, "`graph {` or `digraph {`"));
    }
    let mut parser = Parser { builder, tokens, subgraphs: FxHashMap::default() };
    parser.statements(Vec::new(), 0)?;
    parser.tokens.eat(";");
    if parser.tokens.is_at_end() {
        Ok(())
    } else {
        Err(parser.expected("the end of the file after one graph"))
    }
}

struct Parser<'a, 'b> {
    builder: &'b mut Builder<'a>,
    tokens: Tokens<'a>,
    /// The nodes of those that have a name, which may be opened again.
    subgraphs: FxHashMap<String, Vec<usize>>,
}

/// A later value takes the place of an earlier one.
fn overlay(attributes: &mut Vec<Attribute>, later: impl IntoIterator<Item = Attribute>) {
    for attribute in later {
        attributes.retain(|it| !it.name.eq_ignore_ascii_case(&attribute.name));
        attributes.push(attribute);
    }
}

/// What Graphviz would draw for a label, on one line.
fn drawn(label: &str, id: &str) -> String {
    let unescaped = |part: &str| {
        ["\\n", "\\l", "\\r"].iter().fold(part.replace("\\N", id), |it, end| it.replace(end, " "))
    };
    gml::unescape(&label.split("\\\\").map(unescaped).collect::<Vec<_>>().join("\\"))
}

impl Parser<'_, '_> {
    fn expected(&self, what: &str) -> crate::Error {
        self.tokens.expected(self.builder, what)
    }

    /// Up to the closing brace. Gives the nodes that they name. `defaults` are those for edges.
    fn statements(&mut self, mut defaults: Vec<Attribute>, depth: usize) -> Result<Vec<usize>> {
        if depth > MAX_DEPTH {
            return Err(self
                .builder
                .error(self.tokens.ahead.at, format!("subgraphs lie more than {MAX_DEPTH} deep")));
        }
        let mut members = Vec::new();
        while !self.tokens.eat("}") {
            if self.tokens.eat("edge") {
                overlay(&mut defaults, self.attributes()?);
            } else if self.tokens.eat("graph") {
                let attributes = self.attributes()?;
                overlay(&mut self.builder.attributes, attributes);
            } else if self.tokens.eat("node") {
                // A label or a position that all nodes share tells none apart.
                self.attributes()?;
            } else if !self.tokens.eat(";") && !self.graph_attribute()? {
                members.extend(self.nodes_or_edges(&defaults, depth)?);
            }
        }
        Ok(members)
    }

    /// Takes `NAME = VALUE`, if that comes next.
    fn graph_attribute(&mut self) -> Result<bool> {
        let mut further = self.tokens;
        if further.take().kind == Kind::Sign || !further.eat("=") {
            return Ok(false);
        }
        let attribute = self.attribute()?;
        overlay(&mut self.builder.attributes, attribute);
        Ok(true)
    }

    fn nodes_or_edges(&mut self, defaults: &[Attribute], depth: usize) -> Result<Vec<usize>> {
        let (at, is_subgraph) = (self.tokens.ahead.at, self.is_at_subgraph());
        let mut chain = vec![self.end(defaults, depth)?];
        while self.tokens.eat("--") || self.tokens.eat("->") {
            chain.push(self.end(defaults, depth)?);
        }
        let own = self.attributes()?;
        if let [nodes] = &chain[..] {
            nodes.iter().filter(|_| !is_subgraph).for_each(|&node| self.describe(node, &own));
            return Ok(chain.concat());
        }
        let mut attributes = defaults.to_vec();
        overlay(&mut attributes, own);
        if let Some(Attribute { at, value, .. }) = Attribute::find(&attributes, "label").cloned() {
            overlay(&mut attributes, self.builder.unexplained(at, "the edges' labels", &value));
        }
        attributes.retain(|it| field(&it.name).is_some());
        for pair in chain.windows(2) {
            for (&a, &b) in pair[0].iter().flat_map(|a| pair[1].iter().map(move |b| (a, b))) {
                let [a, b] = [a, b].map(|node| self.builder.nodes[node].id.clone());
                self.builder.edge(at, [&a, &b], attributes.clone())?;
            }
        }
        Ok(chain.concat())
    }

    fn describe(&mut self, node: usize, attributes: &[Attribute]) {
        let node = &mut self.builder.nodes[node];
        for Attribute { at, name, value } in attributes {
            let new = |name, value: &str| Attribute::new(*at, name, value);
            let meant = match name.as_str() {
                "label" if value.len() > MAX_NAME_BYTES => Vec::new(),
                "label" => vec![new("label", &drawn(value, &node.id))],
                "pos" => ["x", "y"]
                    .into_iter()
                    .zip(value.split([',', '!']))
                    .map(|(axis, it)| new(axis, it))
                    .collect(),
                _ => vec![new(name, value)],
            };
            overlay(&mut node.attributes, meant);
        }
    }

    fn is_at_subgraph(&self) -> bool {
        self.tokens.ahead.text == "{" || self.tokens.ahead.text.eq_ignore_ascii_case("subgraph")
    }

    /// The nodes at one end of an edge: those of a subgraph, or one or more by their ids.
    fn end(&mut self, defaults: &[Attribute], depth: usize) -> Result<Vec<usize>> {
        if self.is_at_subgraph() {
            return self.subgraph(defaults, depth);
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.tokens.eat(",") {
            let (at, id) = (self.tokens.ahead.at, self.id()?);
            // A port and a compass point say where the edge is drawn.
            while self.tokens.eat(":") {
                self.id()?;
            }
            nodes.push(self.builder.mention(at, &id)?);
        }
        Ok(nodes)
    }

    fn subgraph(&mut self, defaults: &[Attribute], depth: usize) -> Result<Vec<usize>> {
        let is_named = self.tokens.eat("subgraph") && self.tokens.ahead.text != "{";
        let name = is_named.then(|| self.id()).transpose()?;
        let mut nodes =
            if self.tokens.eat("{") { self.statements(defaults.to_vec(), depth + 1)? } else { Vec::new() };
        nodes.extend(name.as_ref().and_then(|name| self.subgraphs.remove(name)).unwrap_or_default());
        let mut seen = FxHashSet::default();
        nodes.retain(|&node| seen.insert(node));
        self.subgraphs.extend(name.map(|name| (name, nodes.clone())));
        Ok(nodes)
    }

    /// Any number of lists in brackets.
    fn attributes(&mut self) -> Result<Vec<Attribute>> {
        let mut attributes = Vec::new();
        while self.tokens.eat("[") {
            while !self.tokens.eat("]") {
                if !self.tokens.eat(",") && !self.tokens.eat(";") {
                    overlay(&mut attributes, self.attribute()?);
                }
            }
        }
        Ok(attributes)
    }

    /// `None` for one that is of no use here.
    fn attribute(&mut self) -> Result<Option<Attribute>> {
        let (at, name) = (self.tokens.ahead.at, self.id()?);
        if !self.tokens.eat("=") {
            return Ok(None);
        }
        let (is_html, value) = (self.tokens.ahead.text == "<", self.id()?);
        let is_kept =
            KEPT.contains(&name.to_lowercase().as_str()) || field(name.trim_end_matches("_unit")).is_some();
        Ok((is_kept && !is_html).then(|| Attribute::new(at, &name, &value)))
    }

    fn id(&mut self) -> Result<String> {
        match (self.tokens.ahead.kind, self.tokens.ahead.text) {
            (Kind::Word, _) => Ok(self.tokens.take().text.to_owned()),
            (Kind::Quoted, _) => {
                let mut text = String::new();
                while self.tokens.ahead.kind == Kind::Quoted {
                    let quoted = self.tokens.take().text;
                    text += &quoted[1..quoted.len() - 1].replace("\\\n", "").replace("\\\"", "\"");
                    if !self.tokens.eat("+") {
                        break;
                    }
                }
                Ok(text)
            }
            (_, "-") => {
                self.tokens.take();
                let is_number = self.tokens.ahead.text.starts_with(|c: char| c.is_ascii_digit() || c == '.');
                if is_number {
                    Ok(format!("-{}", self.tokens.take().text))
                } else {
                    Err(self.expected("a number"))
                }
            }
            (_, "<") => self.html(),
            _ => Err(self.expected("a name or `}`")),
        }
    }

    /// The text between angle brackets, which may have more of them in pairs.
    fn html(&mut self) -> Result<String> {
        let (text, start, mut depth) = (self.builder.text, self.tokens.ahead.at, 0_i64);
        let closes = |byte: u8| {
            depth += i64::from(byte == b'<') - i64::from(byte == b'>');
            depth == 0
        };
        let length = text[start..]
            .bytes()
            .position(closes)
            .ok_or_else(|| self.builder.cut_short("a `<` is not closed"))?;
        self.tokens = Tokens::from_offset(text, start + length + 1);
        Ok(text[start + 1..start + length].to_owned())
    }
}
