//! The files of an image that is made of the running program.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Seek;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use tar::{Builder, EntryType, Header};
use xxhash_rust::xxh3::Xxh3;

use super::{DATA, PROGRAM, USER};
use crate::program::{self, Python};
use crate::tool::{Tool, last_lines};

/// Where the program looks for the authorities that it trusts.
const ROOTS: &str = "/etc/ssl/certs/ca-certificates.crt";
/// glibc before 2.34 loads these when it first resolves a name.
const RESOLVERS: [&str; 3] = ["libnss_files.so.2", "libnss_dns.so.2", "libresolv.so.2"];

pub(super) struct Root {
    /// What becomes [`PROGRAM`].
    program: Vec<u8>,
    /// They keep their paths.
    files: BTreeSet<PathBuf>,
    /// Those whose shared libraries must come along.
    linked: Vec<PathBuf>,
    authorities: String,
}

/// What the package's `_image` module prints.
#[derive(Deserialize)]
struct Listing {
    script: String,
    files: BTreeSet<PathBuf>,
    linked: Vec<PathBuf>,
}

impl Root {
    pub(super) async fn of_this_program(plugins: &[PathBuf]) -> Result<Self> {
        let (program, files, linked) = match program::python() {
            Some(python) => {
                let Listing { script, files, linked } = listing(&python, plugins).await?;
                (script.into_bytes(), files, linked)
            }
            None => {
                let path = program::executable()?;
                let bytes =
                    std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
                (bytes, BTreeSet::new(), vec![path])
            }
        };
        Ok(Self { program, files, linked, authorities: authorities() })
    }

    pub(super) fn hash(&self) -> u64 {
        let mut hash = Xxh3::new();
        hash.update(&self.program);
        hash.update(self.authorities.as_bytes());
        for file in &self.files {
            let version = file.metadata().ok().map(|it| (it.len(), it.mtime(), it.mtime_nsec()));
            hash.update(format!("{file:?} {version:?}").as_bytes());
        }
        hash.digest()
    }

    /// A tar archive, and the search path for its libraries.
    pub(super) async fn pack(&self) -> Result<(File, String)> {
        let libraries = libraries(&self.linked).await;
        let folders: BTreeSet<_> =
            libraries.iter().filter_map(|library| library.parent()?.to_str()).collect();
        Ok((self.archive(&libraries | &self.files)?, Vec::from_iter(folders).join(":")))
    }

    fn archive(&self, files: BTreeSet<PathBuf>) -> Result<File> {
        let mut archive = Builder::new(tempfile::tempfile()?);
        let mut add = |path: &Path, kind: EntryType, owner: u32, bytes: &[u8], modified: i64| {
            let mut header = Header::new_gnu();
            header.set_entry_type(kind);
            header.set_mode(0o755);
            header.set_uid(owner.into());
            header.set_gid(owner.into());
            header.set_size(bytes.len() as u64);
            header.set_mtime(modified.max(0) as u64);
            archive.append_data(&mut header, path.strip_prefix("/").unwrap_or(path), bytes)
        };
        let paths = files.iter().map(PathBuf::as_path).chain([Path::new(ROOTS)]);
        let folders: BTreeSet<_> = paths.flat_map(|file| file.ancestors().skip(1)).collect();
        folders.into_iter().skip(1).try_for_each(|folder| add(folder, EntryType::Directory, 0, &[], 0))?;
        add(DATA.as_ref(), EntryType::Directory, USER, &[], 0)?;
        add(PROGRAM.as_ref(), EntryType::Regular, 0, &self.program, 0)?;
        add(ROOTS.as_ref(), EntryType::Regular, 0, self.authorities.as_bytes(), 0)?;
        for file in &files {
            let bytes = std::fs::read(file).with_context(|| format!("cannot read {}", file.display()))?;
            // Python uses a compiled module only if its source has the time that it had then.
            add(file, EntryType::Regular, 0, &bytes, file.metadata()?.mtime())?;
        }
        let mut file = archive.into_inner()?;
        file.rewind()?;
        Ok(file)
    }
}

async fn listing(python: &Python, plugins: &[PathBuf]) -> Result<Listing> {
    let mut command = tokio::process::Command::from(python.module("cachenet._image"));
    let output = command.args(plugins).process_group(0).kill_on_drop(true).output().await?;
    let said = last_lines(&String::from_utf8_lossy(&output.stderr));
    ensure!(output.status.success(), "cannot list the files of this Python:\n{said}");
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Those that this machine trusts, so that a container trusts the same servers.
fn authorities() -> String {
    let certificates = rustls_native_certs::load_native_certs().certs;
    let blocks = certificates.iter().map(|der| pem::encode(&pem::Pem::new("CERTIFICATE", der.to_vec())));
    BTreeSet::from_iter(blocks).into_iter().collect()
}

/// None for a static program.
async fn libraries(programs: &[PathBuf]) -> BTreeSet<PathBuf> {
    // ldd fails if any one of the files has no libraries, and lists those of the others all the same.
    let ldd =
        Tool::new("ldd").with(programs.iter().map(|program| program.display())).command().output().await;
    let listing = ldd.map(|output| String::from_utf8_lossy(&output.stdout).into_owned()).unwrap_or_default();
    let path = |line: &str| Some(without_parents(line[line.find('/')?..].rsplit_once(" (0x")?.0.as_ref()));
    let linked: BTreeSet<PathBuf> = listing.lines().filter_map(path).collect();
    let loaded = linked.iter().flat_map(|library| RESOLVERS.map(|name| library.with_file_name(name)));
    loaded.filter(|path| path.exists()).chain(linked.iter().cloned()).collect()
}

/// A library may be found by a path with `..` in it, which an archive cannot have.
fn without_parents(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |mut plain, component| {
        match component {
            Component::ParentDir => _ = plain.pop(),
            other => plain.push(other),
        }
        plain
    })
}
