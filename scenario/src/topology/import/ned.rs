//! A network in OMNeT++'s NED language, as ccnSim has them.
//!
//! ccnSim's networks inherit a vector `node` of `n` routers, and list only the connections. Loops and
//! whole-number arithmetic are worked out. Conditions are refused.

use rustc_hash::FxHashMap;

use super::attributes::Attribute;
use super::tokens::{Kind, Tokens};
use super::{Builder, MAX_DEPTH};
use crate::Result;
use crate::topology::MAX_LINKS;

const ARROWS: [&str; 3] = ["<-->", "-->", "<--"];
/// Parameters may be defined by each other, and loops lie within each other, so the work needs a bound.
const MAX_STEPS: usize = 40 * MAX_LINKS;

pub(super) fn is_ned(text: &str) -> bool {
    let mut tokens = Tokens::new(text);
    let opens =
        ["package", "import", "network", "channel", "simple", "module", "@"].contains(&tokens.ahead.text);
    while opens && !tokens.is_at_end() {
        if tokens.take().text == "connections" && [":", "allowunconnected"].contains(&tokens.ahead.text) {
            return true;
        }
    }
    false
}

struct Parser<'a, 'b> {
    builder: &'b mut Builder<'a>,
    /// Where the value of each of the network's parameters starts.
    parameters: FxHashMap<&'a str, Tokens<'a>>,
    channels: FxHashMap<&'a str, Vec<Attribute>>,
    /// Of the loops that are being run, the innermost last.
    variables: Vec<(&'a str, i64)>,
    /// The network is one of ccnSim's, whose routers are known by their numbers.
    has_numbered_nodes: bool,
    steps: usize,
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let mut tokens = Tokens::new(builder.text);
    let (parameters, channels, variables) = Default::default();
    let mut parser = Parser { builder, parameters, channels, variables, has_numbered_nodes: false, steps: 0 };
    let mut has_network = false;
    while !tokens.is_at_end() {
        let token = tokens.take();
        match token.text {
            "channel" => parser.channel_type(&mut tokens)?,
            "network" if has_network => {
                return Err(parser.builder.error(token.at, "this is a second network; keep one"));
            }
            "network" => {
                parser.network(&mut tokens)?;
                has_network = true;
            }
            "package" | "import" => _ = parser.skip_to(&mut tokens, ";")?,
            "{" => _ = parser.skip_to(&mut tokens, "}")?,
            _ => {}
        }
    }
    if has_network { Ok(()) } else { Err(parser.builder.error(0, "the file declares no `network`")) }
}

impl<'a> Parser<'a, '_> {
    fn need(&self, tokens: &mut Tokens<'a>, sign: &str) -> Result<()> {
        if tokens.eat(sign) { Ok(()) } else { Err(tokens.expected(self.builder, &format!("`{sign}`"))) }
    }

    /// Goes past the next `sign` that is in no braces, and gives the text before it.
    fn skip_to(&self, tokens: &mut Tokens<'a>, sign: &str) -> Result<&'a str> {
        let (start, mut depth) = (tokens.ahead.at, 0_usize);
        while !tokens.is_at_end() && (depth > 0 || tokens.ahead.text != sign) {
            match tokens.take().text {
                "{" => depth += 1,
                "}" => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        let text = &self.builder.text[start..tokens.ahead.at];
        self.need(tokens, sign).map(|()| text)
    }

    fn network(&mut self, tokens: &mut Tokens<'a>) -> Result<()> {
        let (at, mut has_submodules) = (tokens.ahead.at, false);
        let inherits = self.skip_to(tokens, "{")?.contains("extends");
        while !tokens.eat("connections") {
            if tokens.is_at_end() || tokens.ahead.text == "}" {
                return Err(tokens.expected(self.builder, "the network's `connections`"));
            }
            match tokens.take().text {
                "channel" => self.channel_type(tokens)?,
                "submodules" => has_submodules = true,
                "{" => _ = self.skip_to(tokens, "}")?,
                name if tokens.eat("=") => _ = self.parameters.insert(name, *tokens),
                _ => {}
            }
        }
        tokens.eat("allowunconnected");
        self.need(tokens, ":")?;
        if let Some(mut count) = self.parameters.get("n").copied().filter(|_| inherits && !has_submodules) {
            self.has_numbered_nodes = true;
            (0..self.sum(&mut count, 0)?)
                .try_for_each(|node| self.builder.node(at, &node.to_string(), Vec::new()))?;
            self.builder
                .notices
                .insert("ccnSim's repositories and clients are left to the scenario".to_owned());
        } else {
            self.builder.notices.insert("the nodes are the submodules that this file connects".to_owned());
        }
        self.connections(tokens, 0)
    }

    /// `NAME extends BASE { … }`
    fn channel_type(&mut self, tokens: &mut Tokens<'a>) -> Result<()> {
        let name = tokens.take().text;
        let base = self.skip_to(tokens, "{")?.split_whitespace().nth(1);
        let inherited = base.and_then(|base| self.channels.get(base)).cloned().unwrap_or_default();
        let attributes = self.channel_values(tokens, inherited)?;
        self.channels.insert(name, attributes);
        Ok(())
    }

    /// Up to the closing brace. The values are laid over the `attributes` of the channel's type.
    fn channel_values(
        &mut self,
        tokens: &mut Tokens<'a>,
        mut attributes: Vec<Attribute>,
    ) -> Result<Vec<Attribute>> {
        while !tokens.eat("}") {
            if tokens.is_at_end() {
                return Err(tokens.expected(self.builder, "`}`"));
            }
            self.step(tokens)?;
            let token = tokens.take();
            let names = [("delay", "delay_s"), ("datarate", "datarate_bps"), ("per", "loss")];
            if let Some((_, name)) = names.into_iter().find(|(key, _)| *key == token.text && tokens.eat("="))
            {
                let mut value = self.skip_to(tokens, ";")?.trim();
                if let Some(mut parameter) = self.parameters.get(value).copied() {
                    value = self.skip_to(&mut parameter, ";")?.trim();
                }
                let value =
                    value.strip_prefix("default(").and_then(|it| it.strip_suffix(')')).unwrap_or(value);
                attributes.retain(|it| it.name != name);
                attributes.push(Attribute::new(token.at, name, value));
            }
        }
        Ok(attributes)
    }

    /// Up to the closing brace.
    fn connections(&mut self, tokens: &mut Tokens<'a>, depth: usize) -> Result<()> {
        while !tokens.eat("}") {
            if tokens.ahead.text == "for" {
                self.run_loop(tokens, depth + 1)?;
            } else if !tokens.eat(";") {
                self.connection(tokens)?;
            }
        }
        Ok(())
    }

    /// `for NAME = FIRST..LAST`, and then either braces or a comma and another loop.
    fn run_loop(&mut self, tokens: &mut Tokens<'a>, depth: usize) -> Result<()> {
        self.need(tokens, "for")?;
        let name = tokens.take().text;
        self.need(tokens, "=")?;
        let first = self.sum(tokens, depth)?;
        self.need(tokens, "..")?;
        let (last, mut after) = (self.sum(tokens, depth)?, None);
        for value in first..=last {
            let body = after.insert(*tokens);
            self.step(body)?;
            self.variables.push((name, value));
            if body.eat(",") {
                self.refuse_condition(body)?;
                self.run_loop(body, depth + 1)?;
            } else {
                self.need(body, "{")?;
                self.connections(body, depth)?;
            }
            self.variables.pop();
        }
        match after {
            Some(after) => *tokens = after,
            None => _ = self.skip_to(tokens, "{").and_then(|_| self.skip_to(tokens, "}"))?,
        }
        Ok(())
    }

    fn refuse_condition(&self, tokens: &Tokens<'a>) -> Result<()> {
        let problem = "a connection under a condition is not read; list the connections, or use plain loops";
        if tokens.ahead.text == "if" { Err(self.builder.error(tokens.ahead.at, problem)) } else { Ok(()) }
    }

    /// `GATE <--> GATE;` or `GATE <--> CHANNEL <--> GATE;`
    fn connection(&mut self, tokens: &mut Tokens<'a>) -> Result<()> {
        self.refuse_condition(tokens)?;
        let (at, from) = (tokens.ahead.at, self.gate(tokens)?);
        self.arrow(tokens)?;
        let (mut further, mut attributes) = (*tokens, Vec::new());
        let first = further.take();
        if first.text == "{" || further.ahead.text == "{" || ARROWS.contains(&further.ahead.text) {
            if first.text != "{" {
                attributes = self.channels.get(tokens.take().text).cloned().unwrap_or_else(|| {
                    self.builder
                        .notices
                        .insert(format!("the channel `{}` is not defined in this file", first.text));
                    Vec::new()
                });
            }
            if tokens.eat("{") {
                attributes = self.channel_values(tokens, attributes)?;
            }
            self.arrow(tokens)?;
        }
        let to = self.gate(tokens)?;
        self.refuse_condition(tokens)?;
        self.need(tokens, ";")?;
        if self.has_numbered_nodes {
            self.builder.edge(at, [&from, &to], attributes)
        } else {
            self.builder.edge_with_ends(at, [&from, &to], attributes)
        }
    }

    fn arrow(&self, tokens: &mut Tokens<'a>) -> Result<()> {
        if ARROWS.iter().any(|arrow| tokens.eat(arrow)) {
            Ok(())
        } else {
            Err(tokens.expected(self.builder, "`<-->`"))
        }
    }

    /// `MODULE.GATE`, where each may have an index. Gives the module's name.
    fn gate(&mut self, tokens: &mut Tokens<'a>) -> Result<String> {
        if tokens.ahead.kind != Kind::Word {
            return Err(
                tokens.expected(self.builder, "a connection, as in `node[0].face++ <--> node[1].face++;`")
            );
        }
        let word = tokens.take().text;
        let mut name = word.split('.').next().unwrap_or(word).to_owned();
        if !word.contains('.') {
            self.need(tokens, "[")?;
            let index = self.sum(tokens, 0)?;
            self.need(tokens, "]")?;
            name = if self.has_numbered_nodes && word == "node" {
                index.to_string()
            } else {
                format!("{word}[{index}]")
            };
            if !tokens.ahead.text.starts_with('.') {
                return Err(tokens.expected(self.builder, "a gate, as in `.face++`"));
            }
            tokens.take();
        }
        if tokens.eat("$") {
            tokens.take();
        }
        if !tokens.eat("++") && tokens.eat("[") {
            self.skip_to(tokens, "]")?;
        }
        Ok(name)
    }

    fn step(&mut self, tokens: &Tokens<'a>) -> Result<()> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            return Err(self.builder.error(tokens.ahead.at, "the loops run for too long"));
        }
        Ok(())
    }

    fn sum(&mut self, tokens: &mut Tokens<'a>, depth: usize) -> Result<i64> {
        self.operations(tokens, &[&["+", "-"], &["*", "/", "%"]], depth)
    }

    /// `levels` are the operators, those that bind least first.
    fn operations(&mut self, tokens: &mut Tokens<'a>, levels: &[&[&str]], depth: usize) -> Result<i64> {
        let [signs, tighter @ ..] = levels else { return self.operand(tokens, depth + 1) };
        let mut value = self.operations(tokens, tighter, depth)?;
        while signs.contains(&tokens.ahead.text) {
            let (sign, other) = (tokens.take(), self.operations(tokens, tighter, depth)?);
            let result = match sign.text {
                "+" => value.checked_add(other),
                "-" => value.checked_sub(other),
                "*" => value.checked_mul(other),
                "/" => value.checked_div(other),
                _ => value.checked_rem(other),
            };
            value =
                result.ok_or_else(|| self.builder.error(sign.at, "this divides by 0, or is too large"))?;
        }
        Ok(value)
    }

    fn operand(&mut self, tokens: &mut Tokens<'a>, depth: usize) -> Result<i64> {
        self.step(tokens)?;
        if depth > MAX_DEPTH {
            return Err(self.builder.error(tokens.ahead.at, format!("this lies more than {MAX_DEPTH} deep")));
        }
        tokens.eat("default");
        if tokens.eat("(") {
            let value = self.sum(tokens, depth)?;
            return self.need(tokens, ")").map(|()| value);
        }
        let word = tokens.ahead.text;
        let variable = self.variables.iter().rfind(|(name, _)| *name == word).map(|(_, value)| *value);
        let value = match (word.parse().ok().or(variable), self.parameters.get(word).copied()) {
            (Some(value), _) => value,
            (None, Some(mut definition)) => {
                let value = self.sum(&mut definition, depth)?;
                self.need(&mut definition, ";").map(|()| value)?
            }
            (None, None) => {
                return Err(tokens.expected(self.builder, "a whole number, or a parameter that has one"));
            }
        };
        tokens.take();
        Ok(value)
    }
}
