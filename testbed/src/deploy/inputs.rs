//! The files that containers read. Their user is not the one who writes them, so they are readable
//! by all, and secrets are kept in a folder that only the owner can enter.

use std::collections::BTreeSet;
use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use cachenet_engine::plugin::Plugins;
use cachenet_proto::access::TLS_FILES;
use cachenet_report::files;
use cachenet_scenario::Scenario;

use crate::credentials::{Credentials, private_folder};
use crate::etcd::Secret;

pub(crate) const INPUTS: &str = "inputs";
pub(super) const SCENARIO: &str = "scenario.toml";
/// `kubectl apply` keeps an escaped copy of a ConfigMap in an annotation, which may have 256 KiB.
const CONFIG_MAP_BYTES: u64 = 120 << 10;

fn permit(path: &Path, mode: u32) -> Result<()> {
    std::fs::set_permissions(path, Permissions::from_mode(mode))
        .with_context(|| format!("cannot write {}", path.display()))
}

pub(super) fn open_folder(path: &Path) -> Result<()> {
    files::create_folder(path)?;
    permit(path, 0o755)
}

pub(super) fn write_readable(path: &Path, text: &str) -> Result<()> {
    files::write(path, text)?;
    permit(path, 0o644)
}

fn copy_readable(from: &Path, to: &Path) -> Result<()> {
    std::fs::copy(from, to).with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))?;
    permit(to, 0o644)
}

/// Copies what an origin would serve of `from`, which is within `root`. Links to folders are left out.
fn copy_folder(root: &Path, from: &Path, to: &Path) -> Result<()> {
    open_folder(to)?;
    let own = to
        .ancestors()
        .find(|folder| folder.ends_with(INPUTS))
        .and_then(|inputs| inputs.parent()?.canonicalize().ok());
    for entry in from.read_dir().with_context(|| format!("cannot read {}", from.display()))? {
        let (path, copy) = entry.map(|entry| (entry.path(), to.join(entry.file_name())))?;
        match path.canonicalize() {
            // The files that are being written may lie in the folder themselves.
            Ok(real) if real == path && real.is_dir() && Some(&real) != own.as_ref() => {
                copy_folder(root, &path, &copy)?
            }
            Ok(real) if real.starts_with(root) && real.is_file() => {
                copy_readable(&real, &copy)?;
                // The time goes into the file's ETag.
                File::options().write(true).open(&copy)?.set_modified(real.metadata()?.modified()?)?;
            }
            _ => {}
        }
    }
    Ok(())
}

/// Writes the scenario and all that it names, and gives the files' names.
pub(super) fn write(scenario: &Scenario, folder: &Path) -> Result<Vec<String>> {
    let (text, named) = scenario.portable()?;
    let texts = [vec![(SCENARIO.to_owned(), text)], scenario.attachments.clone()].concat();
    write_all(&texts, &named, &scenario.plugins, folder)
}

/// Writes `texts`, and copies of the `named` files and of the plugins. Gives the files' names.
pub(super) fn write_all(
    texts: &[(String, String)],
    named: &[(String, PathBuf)],
    plugins: &Plugins,
    folder: &Path,
) -> Result<Vec<String>> {
    let folder = folder.join(INPUTS);
    open_folder(&folder)?;
    texts.iter().try_for_each(|(name, text)| write_readable(&folder.join(name), text))?;
    for (name, path) in named {
        if path.is_dir() {
            copy_folder(path, path, &folder.join(name))
        } else {
            copy_readable(path, &folder.join(name))
        }?;
    }
    let mut names = BTreeSet::from_iter(texts.iter().map(|it| &it.0).chain(named.iter().map(|it| &it.0)));
    for (name, bytes) in BTreeSet::from_iter(plugins.files()) {
        ensure!(
            names.insert(name),
            "two of the files for the containers are called {name}; rename the plugin's"
        );
        let path = folder.join(name);
        path.ancestors().skip(1).take_while(|&above| above != folder).try_for_each(open_folder)?;
        std::fs::write(&path, bytes).with_context(|| format!("cannot write {}", path.display()))?;
        permit(&path, 0o644)?;
    }
    let in_order = texts.iter().map(|it| &it.0).chain(named.iter().map(|it| &it.0));
    let all = in_order.chain(plugins.files().map(|it| &it.0));
    Ok(all.filter(|name| names.remove(name)).cloned().collect())
}

/// Whether the inputs that were written below `folder` can travel in the manifests.
pub(crate) fn fits_config_map(folder: &Path) -> bool {
    let size = |entry: std::fs::DirEntry| {
        let is_key =
            entry.file_name().to_str()?.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        entry.metadata().ok().filter(|file| is_key && !file.is_dir()).map(|file| file.len())
    };
    let entries = folder.join(INPUTS).read_dir().into_iter().flatten().flatten();
    entries.map(size).sum::<Option<u64>>().is_some_and(|bytes| bytes <= CONFIG_MAP_BYTES)
}

/// Gives the names of the files that all containers get.
pub(super) fn write_secrets(
    credentials: &Credentials,
    etcd: &[Secret],
    folder: &Path,
) -> Result<Vec<&'static str>> {
    files::write(&folder.join(".gitignore"), "/secrets\n")?;
    let (folder, mut names) = (folder.join("secrets"), vec!["token"]);
    private_folder(&folder)?;
    write_readable(&folder.join("token"), &credentials.token)?;
    etcd.iter().try_for_each(|secret| write_readable(&folder.join(secret.file), &secret.text))?;
    if let Some(tls) = &credentials.tls_dir {
        TLS_FILES.iter().try_for_each(|name| copy_readable(&tls.join(name), &folder.join(name)))?;
        names.extend(TLS_FILES);
    }
    Ok(names)
}
