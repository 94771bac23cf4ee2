//! An image of the running program, made with no registry, no checkout and no builder.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use cachenet_proto::VERSION;
use tar::{Builder, EntryType, Header};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{DATA, PROGRAM, USER};
use crate::process;
use crate::tool::Tool;

/// What generated files call the image, unless they are given another.
pub const USUAL: &str = concat!("cachenet:", env!("CARGO_PKG_VERSION"));
const LABEL: &str = "org.opencontainers.image.title=cachenet";
const IMPORT: Duration = Duration::from_secs(300);
/// Where the program looks for the authorities that it trusts.
const ROOTS: &str = "/etc/ssl/certs/ca-certificates.crt";
/// glibc before 2.34 loads these when it first resolves a name.
const RESOLVERS: [&str; 3] = ["libnss_files.so.2", "libnss_dns.so.2", "libresolv.so.2"];

/// Checks the name of an image on the command line.
pub fn name(text: &str) -> Result<String, String> {
    let sound = text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-/:@".contains(c));
    if sound {
        Ok(text.to_owned())
    } else {
        Err("expected an image's name, as in example.org/cachenet:1".to_owned())
    }
}

/// The engine's system and processor, as in `linux/amd64`.
pub(crate) async fn engine() -> Result<String> {
    let docker = Tool::new("docker");
    let platform = match docker.with(["version", "--format={{.Server.Os}}/{{.Server.Arch}}"]).call().await {
        // Podman, under Docker's name, has other fields.
        Err(cause) => {
            docker.with(["info", "--format={{.Host.OS}}/{{.Host.Arch}}"]).call().await.or(Err(cause))
        }
        found => found,
    };
    Ok(platform
        .context("no Docker engine answers; install Docker and start it, and see that `docker info` works for this user")?
        .trim()
        .to_owned())
}

/// The authorities that this machine trusts, so that a container trusts the same servers.
fn roots() -> String {
    let certificates = rustls_native_certs::load_native_certs().certs;
    let blocks = certificates.iter().map(|der| pem::encode(&pem::Pem::new("CERTIFICATE", der.to_vec())));
    BTreeSet::from_iter(blocks).into_iter().collect()
}

/// Makes the image unless it is there, and gives its name. That has a hash of its contents, so an
/// image of an earlier build is never taken for it, here or on a host that it was copied to.
pub(crate) async fn ensure(making: impl FnOnce(&str)) -> Result<String> {
    let (docker, engine) = (Tool::new("docker"), engine().await?);
    let processor = match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => other,
    };
    let own = format!("{}/{processor}", std::env::consts::OS);
    if own != engine {
        bail!(
            "this cachenet is for {own} and the engine runs {engine}; in a checkout run\n    \
             docker build -f deploy/Dockerfile -t {USUAL} .\nand give --image {USUAL}"
        );
    }
    let path = process::program()?;
    let program = std::fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
    let roots = roots();
    let name =
        format!("cachenet:{VERSION}-{:012x}", xxh3_64_with_seed(roots.as_bytes(), xxh3_64(&program)) >> 16);
    if docker.with(["image", "inspect", &name]).call().await.is_ok() {
        return Ok(name);
    }
    making(&name);
    let libraries = libraries(&path).await;
    let folders: BTreeSet<_> = libraries.iter().filter_map(|library| library.parent()?.to_str()).collect();
    let changes = [
        format!("ENTRYPOINT [\"{PROGRAM}\"]"),
        format!("USER {USER}:{USER}"),
        format!("WORKDIR {DATA}"),
        format!("LABEL {LABEL}"),
        format!("ENV LD_LIBRARY_PATH=\"{}\"", Vec::from_iter(folders).join(":")),
    ];
    let import =
        docker.with(["import"]).with(changes.map(|change| format!("--change={change}"))).with(["-", &name]);
    let root = archive(&program, &libraries, &roots).context("cannot pack the image")?;
    import.finish(import.command().stdin(root), IMPORT).await?;
    Ok(name)
}

/// None for a static program.
async fn libraries(program: &Path) -> BTreeSet<PathBuf> {
    let listing = Tool::new("ldd").with([program.display()]).call().await.unwrap_or_default();
    let path = |line: &str| Some(PathBuf::from(line[line.find('/')?..].rsplit_once(" (")?.0));
    let linked: Vec<PathBuf> = listing.lines().filter_map(path).collect();
    let loaded = linked.iter().flat_map(|library| RESOLVERS.map(|name| library.with_file_name(name)));
    loaded.filter(|path| path.exists()).chain(linked.iter().cloned()).collect()
}

fn archive(program: &[u8], libraries: &BTreeSet<PathBuf>, roots: &str) -> std::io::Result<File> {
    let mut archive = Builder::new(tempfile::tempfile()?);
    let mut add = |path: &Path, kind: EntryType, owner: u32, bytes: &[u8]| {
        let mut header = Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(0o755);
        header.set_uid(owner.into());
        header.set_gid(owner.into());
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, path.strip_prefix("/").unwrap_or(path), bytes)
    };
    add(DATA.as_ref(), EntryType::Directory, USER, &[])?;
    add(PROGRAM.as_ref(), EntryType::Regular, 0, program)?;
    let files = libraries.iter().map(PathBuf::as_path).chain([Path::new(ROOTS)]);
    let folders: BTreeSet<_> = files.flat_map(|file| file.ancestors().skip(1)).collect();
    folders.into_iter().skip(1).try_for_each(|folder| add(folder, EntryType::Directory, 0, &[]))?;
    libraries.iter().try_for_each(|library| add(library, EntryType::Regular, 0, &std::fs::read(library)?))?;
    add(ROOTS.as_ref(), EntryType::Regular, 0, roots.as_bytes())?;
    let mut file = archive.into_inner()?;
    file.rewind().map(|()| file)
}

/// Makes the image of this program if the engine lacks it, and gives it one more name.
pub fn tag(name: &str) -> Result<()> {
    process::runtime()?.block_on(async {
        let made = ensure(|_| {}).await?;
        Tool::new("docker").with(["tag", &made, name]).call().await.map(drop)
    })
}
