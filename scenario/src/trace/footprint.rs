//! The distinct objects of traces, of which a capacity may be a percentage.

use std::path::Path;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::name::Form;
use rustc_hash::FxHashMap;

use super::{Options, TraceFile};
use crate::Result;
use crate::capacity::Universe;

#[derive(Default)]
pub struct Footprint(FxHashMap<u64, Object>);

struct Object {
    bytes: u64,
    /// The size is the catalog's, for want of one in the trace.
    is_default: bool,
}

impl Footprint {
    /// Adds a trace's objects. Those that the catalog lists count only if `with_listed`.
    pub fn add(
        &mut self,
        path: &Path,
        options: &Options,
        catalog: &Catalog,
        with_listed: bool,
    ) -> Result<()> {
        let mut requests = TraceFile::unordered(path, options.clone())?.requests()?;
        while let Some((entry, _)) = requests.next_request()? {
            let name = catalog.name(&entry.name);
            let is_listed = matches!(name.form(), Form::Listed { .. });
            if is_listed && !with_listed {
                continue;
            }
            let by_default = || Object { bytes: catalog.size(&name).0, is_default: true };
            let object = self.0.entry(name.fingerprint()).or_insert_with(by_default);
            if let Some(size) =
                entry.size.filter(|size| !is_listed && (object.is_default || size.0 > object.bytes))
            {
                *object = Object { bytes: size.0, is_default: false };
            }
        }
        requests.finish().map(drop)
    }

    pub fn universe(&self) -> Universe {
        let bytes = self.0.values().fold(0, |sum: u64, object| sum.saturating_add(object.bytes));
        Universe { objects: self.0.len() as u64, bytes }
    }
}
