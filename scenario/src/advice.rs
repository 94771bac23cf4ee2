//! Options in messages, written so that they can be pasted where the user gives options.

/// Where the user gives options.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spelling {
    /// On the command line.
    #[default]
    Flags,
    /// In a scenario file.
    Keys,
}

/// An option and its value.
pub(crate) type Setting = (String, toml::Value);

pub(crate) fn setting(key: &str, value: impl Into<toml::Value>) -> Setting {
    (key.to_owned(), value.into())
}

/// One argument for a POSIX shell.
pub(crate) fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-.,=/:@%+".contains(c);
    if word.chars().all(is_plain) { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// `KEY = VALUE`, as TOML has it.
pub(crate) fn assignment((key, value): &Setting) -> String {
    format!("{key} = {value}")
}
