//! The files that containers read. Their user is not the one who writes them, so they are readable
//! by all, and secrets are kept in a folder that only the owner can enter.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use cachenet_proto::access::TLS_FILES;
use cachenet_report::files;
use cachenet_scenario::Scenario;

use crate::credentials::{Credentials, private_folder};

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

/// Writes the scenario and all that it names, and gives the files' names.
pub(super) fn write(scenario: &Scenario, folder: &Path) -> Result<Vec<String>> {
    let (folder, (text, traces)) = (folder.join(INPUTS), scenario.portable()?);
    open_folder(&folder)?;
    let texts = [vec![(SCENARIO.to_owned(), text)], scenario.attachments.clone()].concat();
    texts.iter().try_for_each(|(name, text)| write_readable(&folder.join(name), text))?;
    traces.iter().try_for_each(|(name, path)| copy_readable(path, &folder.join(name)))?;
    Ok(texts.into_iter().map(|(name, _)| name).chain(traces.into_iter().map(|(name, _)| name)).collect())
}

/// Whether the inputs that were written below `folder` can travel in the manifests.
pub(crate) fn fits_config_map(folder: &Path) -> bool {
    let entries = folder.join(INPUTS).read_dir().into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.metadata().ok()).map(|file| file.len()).sum::<u64>() <= CONFIG_MAP_BYTES
}

/// Gives the files' names.
pub(super) fn write_secrets(credentials: &Credentials, folder: &Path) -> Result<Vec<&'static str>> {
    files::write(&folder.join(".gitignore"), "/secrets\n")?;
    let (folder, mut names) = (folder.join("secrets"), vec!["token"]);
    private_folder(&folder)?;
    write_readable(&folder.join("token"), &credentials.token)?;
    if let Some(tls) = &credentials.tls_dir {
        TLS_FILES.iter().try_for_each(|name| copy_readable(&tls.join(name), &folder.join(name)))?;
        names.extend(TLS_FILES);
    }
    Ok(names)
}
