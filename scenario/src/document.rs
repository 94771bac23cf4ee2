//! A TOML document in which every value knows where it came from: a line of a file, or a flag.
//!
//! Reading a key with a default writes that default into the document, which thereby becomes the
//! resolved scenario of the run's folder.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use cachenet_engine::units::{Bandwidth, Capacity, Duration, Size, Time};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::{Error, Result, text, units, unknown};

#[cfg(test)]
thread_local! {
    /// The keys that each table was allowed, which the schema is held against.
    pub(crate) static ALLOWED: RefCell<Vec<std::collections::BTreeSet<String>>> = RefCell::default();
}

/// A scenario or sweep file, or a flag.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    /// What its paths are relative to.
    pub folder: PathBuf,
    /// A flag has no lines to name.
    has_lines: bool,
}

impl Source {
    /// What a scenario is called in a run's folder. A file beside it has the name that it had before.
    pub const STORED: &str = "scenario.toml";
    const TITLE: &str = "scenario-name.txt";

    /// What people call it.
    pub fn title(&self) -> String {
        let path = Path::new(&self.name);
        let stored = path.ends_with(Self::STORED).then(|| Self::stored_title(&self.folder)).flatten();
        stored.unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into_owned())
    }

    pub fn stored_title(folder: &Path) -> Option<String> {
        let text = std::fs::read_to_string(folder.join(Self::TITLE)).ok()?;
        Some(text.lines().next()?.chars().take(200).collect())
    }

    /// The name and the text of the file that keeps the title.
    pub(crate) fn title_file(&self) -> (String, String) {
        (Self::TITLE.to_owned(), self.title() + "\n")
    }

    pub fn file(path: &Path) -> Result<Self> {
        let folder = path.parent().map(Path::to_owned).unwrap_or_default();
        Ok(Self { folder, ..Self::text(&path.display().to_string(), &text::read(path)?) })
    }

    pub fn text(name: &str, text: &str) -> Self {
        Self { name: name.to_owned(), text: text.to_owned(), folder: PathBuf::new(), has_lines: true }
    }

    pub fn parse(&self) -> Result<Item> {
        let place = Place { source: Rc::new(self.clone()), offset: 0 };
        let root = DeTable::parse(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            Place { offset, ..place.clone() }
                .error(format!("this is not valid TOML: {}", error.message().trim()))
        })?;
        Item::convert(&Spanned::new(0..0, DeValue::Table(root.into_inner())), "", &place, true)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Place {
    source: Rc<Source>,
    offset: usize,
}

impl Place {
    pub(crate) fn flag(flag: &str, folder: &Path) -> Self {
        Self {
            source: Rc::new(Source { has_lines: false, folder: folder.to_owned(), ..Source::text(flag, "") }),
            offset: 0,
        }
    }

    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        match &*self.source {
            Source { has_lines: true, name, text, .. } => Error::at_offset(name, text, self.offset, message),
            Source { name, .. } => Error::new(name, message),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Text(String),
    Integer(i64),
    Float(f64),
    Flag(bool),
    List(Rc<RefCell<Vec<Item>>>),
    Table(Rc<RefCell<Vec<Item>>>),
}

/// A value with its key. Clones of a list or a table share its contents.
#[derive(Clone, Debug)]
pub struct Item {
    pub key: String,
    pub(crate) value: Value,
    pub(crate) place: Place,
}

impl Item {
    fn convert(node: &Spanned<DeValue<'_>>, key: &str, within: &Place, located: bool) -> Result<Self> {
        let place =
            if located { Place { offset: node.span().start, ..within.clone() } } else { within.clone() };
        let bad_number = || place.error("this number is out of range");
        let shared = |items: Result<Vec<Item>>| items.map(|items| Rc::new(RefCell::new(items)));
        let value = match node.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(integer) => Value::Integer(
                i64::from_str_radix(integer.as_str(), integer.radix()).map_err(|_| bad_number())?,
            ),
            DeValue::Float(float) => Value::Float(float.as_str().parse().map_err(|_| bad_number())?),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Datetime(datetime) => Value::Text(datetime.to_string()),
            DeValue::Array(items) => Value::List(shared(
                items.iter().map(|item| Self::convert(item, key, within, located)).collect(),
            )?),
            DeValue::Table(table) => Value::Table(shared(
                table.iter().map(|(key, item)| Self::convert(item, key.get_ref(), within, located)).collect(),
            )?),
        };
        Ok(Self { key: key.to_owned(), value, place })
    }

    /// Reads a TOML value. What is not one is taken as text, so that flags need no quotes.
    pub(crate) fn literal(key: &str, text: &str, place: &Place) -> Result<Self> {
        match DeValue::parse(text) {
            Ok(value) => Self::convert(&value, key, place, false),
            Err(error) if text.starts_with(['[', '{', '"']) => {
                Err(place.error(format!("this is not a valid TOML value: {}", error.message().trim())))
            }
            Err(_) => {
                Ok(Self { key: key.to_owned(), value: Value::Text(text.to_owned()), place: place.clone() })
            }
        }
    }

    pub(crate) fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Text(text) => text.as_str().into(),
            Value::Integer(integer) => (*integer).into(),
            Value::Float(float) => (*float).into(),
            Value::Flag(flag) => (*flag).into(),
            Value::List(items) => toml::Value::Array(items.borrow().iter().map(Self::to_toml).collect()),
            Value::Table(items) => toml::Value::Table(
                items.borrow().iter().map(|item| (item.key.clone(), item.to_toml())).collect(),
            ),
        }
    }

    /// A table as a file would have it.
    pub(crate) fn to_text(&self) -> Result<String> {
        toml::to_string(&self.to_toml())
            .map_err(|cause| Error::new(&self.place.source.name, cause.to_string()))
    }

    /// The value as a `--set` flag would have it.
    pub fn to_literal(&self) -> String {
        match &self.value {
            Value::Text(text) if !text.starts_with(['[', '{', '"']) && DeValue::parse(text).is_err() => {
                text.clone()
            }
            _ => self.to_toml().to_string(),
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.place.error(message)
    }

    /// The file and line.
    pub(crate) fn location(&self) -> String {
        self.error("").location
    }

    /// An error that the value is not `expected`, unless it `holds`.
    pub fn require(&self, holds: bool, expected: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.expected(expected)) }
    }

    fn expected(&self, expected: &str) -> Error {
        self.error(format!("`{}` must be {expected}", self.key))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    pub fn is_integer(&self) -> bool {
        matches!(self.value, Value::Integer(_))
    }

    /// The entries of a table with any keys.
    pub fn entries(&self) -> Result<Vec<Item>> {
        match &self.value {
            Value::Table(items) => Ok(items.borrow().clone()),
            _ => Err(self.expected("a table")),
        }
    }

    /// A table with no other keys than these.
    pub fn table(&self, keys: &[&str]) -> Result<Table> {
        let Value::Table(items) = &self.value else { return Err(self.expected("a table")) };
        #[cfg(test)]
        ALLOWED.with_borrow_mut(|allowed| allowed.push(keys.iter().map(|key| key.to_string()).collect()));
        // Letter case is put right, unless that would make two keys one.
        let present: Vec<String> = items.borrow().iter().map(|item| item.key.to_lowercase()).collect();
        for item in items.borrow_mut().iter_mut().filter(|item| !keys.contains(&item.key.as_str())) {
            let lower = item.key.to_lowercase();
            if keys.contains(&lower.as_str()) {
                if present.iter().filter(|key| **key == lower).count() > 1 {
                    return Err(item.error(format!(
                        "`{lower}` is given twice, in different letter case; write it in lower case"
                    )));
                }
                item.key = lower;
            }
        }
        if let Some(stray) = items.borrow().iter().find(|item| !keys.contains(&item.key.as_str())) {
            return Err(stray.error(unknown("key", &stray.key, keys.iter().copied())));
        }
        Ok(Table { item: self.clone(), items: items.clone() })
    }

    /// A single value counts as a list of one.
    pub fn list(&self) -> Vec<Item> {
        match &self.value {
            Value::List(items) => items.borrow().clone(),
            _ => vec![self.clone()],
        }
    }

    /// A number counts as its digits, as nodes may be named by numbers.
    pub fn text(&self) -> Result<String> {
        match &self.value {
            Value::Text(text) => Ok(text.clone()),
            Value::Integer(integer) => Ok(integer.to_string()),
            _ => Err(self.expected("text in quotes")),
        }
    }

    /// The position of the value among `choices`, in any letter case.
    pub fn choice(&self, what: &str, choices: &[&str]) -> Result<usize> {
        let text = self.text()?;
        let found = choices.iter().position(|choice| choice.eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| self.error(unknown(what, &text, choices.iter().copied())))
    }

    pub fn flag(&self) -> Result<bool> {
        match self.value {
            Value::Flag(flag) => Ok(flag),
            _ => Err(self.expected("true or false")),
        }
    }

    pub(crate) fn encoding(&self) -> Result<&'static encoding_rs::Encoding> {
        text::encoding(&self.text()?).map_err(|problem| self.error(problem))
    }

    pub fn path(&self) -> Result<PathBuf> {
        Ok(self.place.source.folder.join(self.text()?))
    }

    fn quantity<T>(&self, parse: fn(&str) -> std::result::Result<T, String>, expected: &str) -> Result<T> {
        let text = match &self.value {
            Value::Float(float) => float.to_string(),
            _ => self.text().map_err(|_| self.expected(expected))?,
        };
        parse(&text).map_err(|problem| self.error(format!("`{}`: {problem}", self.key)))
    }

    /// Finite, and not negative.
    pub fn number(&self) -> Result<f64> {
        self.quantity(units::number, "a number")
    }

    /// Finite, of either sign.
    pub(crate) fn real(&self) -> Result<f64> {
        let signed = |text: &str| match text.trim().strip_prefix('-') {
            Some(rest) => units::number(rest).map(|number| -number),
            None => units::number(text),
        };
        self.quantity(signed, "a number")
    }

    pub(crate) fn integer(&self) -> Result<i64> {
        let whole = |number: &f64| number.fract() == 0.0 && number.abs() < 1e15;
        match self.value {
            Value::Integer(integer) => Ok(integer),
            _ => Ok(self.real().ok().filter(whole).ok_or_else(|| self.expected("a whole number"))? as i64),
        }
    }

    pub fn fraction(&self) -> Result<f64> {
        let number = self.number()?;
        self.require(number <= 1.0, "from 0 to 1").map(|()| number)
    }

    pub fn count(&self, range: std::ops::RangeInclusive<u64>) -> Result<u64> {
        let count = match self.value {
            Value::Integer(integer) => u64::try_from(integer).ok(),
            _ => self.number().ok().filter(|number| number.fract() == 0.0).map(|number| number as u64),
        };
        count.filter(|count| range.contains(count)).ok_or_else(|| match range.into_inner() {
            (min, u64::MAX) => self.expected(&format!("a whole number from {min} up")),
            (min, max) => self.expected(&format!("a whole number from {min} to {max}")),
        })
    }

    pub fn rate(&self) -> Result<f64> {
        self.quantity(units::rate, "a number per second")
    }

    pub fn duration(&self) -> Result<Duration> {
        self.quantity(units::duration, "a time such as \"10ms\"")
    }

    pub fn positive_duration(&self) -> Result<Duration> {
        let span = self.duration()?;
        self.require(span > Duration::ZERO, "longer than 0").map(|()| span)
    }

    pub fn time(&self) -> Result<Time> {
        Ok(Time::ZERO + self.duration()?)
    }

    pub fn size(&self) -> Result<Size> {
        self.quantity(units::size, "a size such as \"1KB\"")
    }

    pub fn bandwidth(&self) -> Result<Bandwidth> {
        self.quantity(units::bandwidth, "a bandwidth such as \"1Gbps\"")
    }

    /// A plain number counts things; one with a unit counts bytes.
    pub fn capacity(&self) -> Result<Capacity> {
        match &self.value {
            Value::Text(text) if units::number(text).is_err() => Ok(Capacity::Bytes(self.size()?.0)),
            _ => self
                .count(0..=1 << 40)
                .map(Capacity::Count)
                .map_err(|_| self.expected("a whole number, or a size such as \"10MB\"")),
        }
    }
}

/// A table whose keys have been checked.
#[derive(Clone, Debug)]
pub struct Table {
    pub item: Item,
    items: Rc<RefCell<Vec<Item>>>,
}

impl Table {
    pub fn get(&self, key: &str) -> Option<Item> {
        self.items.borrow().iter().find(|item| item.key == key).cloned()
    }

    /// The value of an optional key, read by `read`.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(&Item) -> Result<T>) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    pub fn need(&self, key: &str) -> Result<Item> {
        self.get(key).ok_or_else(|| match self.item.key.as_str() {
            "" => Error::new(&self.item.place.source.name, format!("`{key}` is missing")),
            table => self.item.error(format!("`{key}` is missing from `{table}`")),
        })
    }

    /// The value of a key, which is first set to `default` if it is absent.
    pub fn or_insert(&self, key: &str, default: &str) -> Result<Item> {
        if let Some(item) = self.get(key) {
            return Ok(item);
        }
        let item = Item::literal(key, default, &self.item.place)?;
        self.items.borrow_mut().push(item.clone());
        Ok(item)
    }

    /// Whichever of these keys is present. More than one is an error.
    pub fn one_of(&self, keys: &[&str]) -> Result<Option<Item>> {
        let items = self.items.borrow();
        let mut present = items.iter().filter(|item| keys.contains(&item.key.as_str()));
        match (present.next(), present.next()) {
            (Some(first), Some(second)) => Err(second.error(format!(
                "`{}` and `{}` exclude each other; remove one (on the command line: --set with nothing after the =)",
                first.key, second.key
            ))),
            (first, _) => Ok(first.cloned()),
        }
    }

    /// Refuses keys that have no effect.
    pub fn forbid(&self, keys: &[&str], reason: &str) -> Result<()> {
        match keys.iter().find_map(|key| self.get(key)) {
            Some(item) => Err(item.error(format!("`{}` {reason}", item.key))),
            None => Ok(()),
        }
    }

    /// Changes a value for the resolved scenario.
    pub(crate) fn rewrite(&self, key: &str, text: String) {
        if let Some(item) = self.items.borrow_mut().iter_mut().find(|item| item.key == key) {
            item.value = Value::Text(text);
        }
    }
}
