//! Code that a user has added, and what a run records of it.

use std::fmt;
use std::sync::Arc;

/// Where a user's scheme came from.
pub trait Plugin: Sync {
    /// It stays the same for as long as the schemes are in use.
    fn snapshot(&self) -> Arc<Snapshot>;

    /// Runs work that calls the schemes often. An interpreter takes its lock once for all of it.
    fn enter(&self, work: &mut dyn FnMut()) {
        work();
    }
}

/// A plugin as it was when it was loaded.
#[derive(Debug, PartialEq, Eq)]
pub struct Snapshot {
    /// If there are files, the one that `--plugin` takes.
    pub name: String,
    /// In hexadecimal. It changes whenever the code does.
    pub hash: String,
    /// By their relative paths. There are none if the schemes are compiled into the program.
    pub files: Vec<(String, Vec<u8>)>,
    /// Why no other process can load it, if that is so.
    pub confined: Option<String>,
}

/// Those that one run uses, in order of their names.
#[derive(Clone, Default)]
pub struct Plugins(Vec<(&'static dyn Plugin, Arc<Snapshot>)>);

impl Plugins {
    pub fn snapshots(&self) -> impl Iterator<Item = &Snapshot> {
        self.0.iter().map(|(_, snapshot)| &**snapshot)
    }

    #[doc(hidden)]
    pub fn each(&self) -> impl Iterator<Item = &'static dyn Plugin> {
        self.0.iter().map(|(plugin, _)| *plugin)
    }

    /// The files that another process must be given with `--plugin`.
    pub fn to_load(&self) -> impl Iterator<Item = &str> {
        self.snapshots().filter(|it| !it.files.is_empty()).map(|it| it.name.as_str())
    }

    pub fn files(&self) -> impl Iterator<Item = &(String, Vec<u8>)> {
        self.snapshots().flat_map(|it| &it.files)
    }

    pub fn confined(&self) -> Option<&str> {
        self.snapshots().find_map(|it| it.confined.as_deref())
    }

    /// See [`Plugin::enter`].
    pub fn enter<T>(&self, mut work: impl FnMut() -> T) -> T {
        let mut result = None;
        if let Some((plugin, _)) = self.0.first() {
            plugin.enter(&mut || result = Some(work()));
        }
        result.unwrap_or_else(work)
    }
}

impl FromIterator<&'static dyn Plugin> for Plugins {
    fn from_iter<I: IntoIterator<Item = &'static dyn Plugin>>(plugins: I) -> Self {
        let mut list: Vec<_> = plugins.into_iter().map(|plugin| (plugin, plugin.snapshot())).collect();
        list.sort_by(|(_, a), (_, b)| a.name.cmp(&b.name));
        list.dedup_by(|(_, a), (_, b)| a.name == b.name);
        Self(list)
    }
}

impl fmt::Debug for Plugins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.snapshots().map(|it| &it.name)).finish()
    }
}
