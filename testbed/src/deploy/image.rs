//! An image of the running program, made with no registry, no checkout and no builder.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use cachenet_engine::plugin::Plugins;
use cachenet_proto::VERSION;

use super::root::Root;
use super::{DATA, INPUTS, PROGRAM, USER};
use crate::tool::Tool;
use crate::{process, program};

/// What generated files call the image, unless they are given another.
pub const USUAL: &str = concat!("cachenet:", env!("CARGO_PKG_VERSION"));
const LABEL: &str = "org.opencontainers.image.title=cachenet";
const IMPORT: Duration = Duration::from_secs(300);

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

/// What makes the image, in a folder of generated files.
pub(super) fn command(plugins: &Plugins) -> String {
    let flag = |name: &str| format!(" --plugin '{INPUTS}/{}'", name.replace('\'', "'\\''"));
    format!("cachenet image{}", plugins.to_load().map(flag).collect::<String>())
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

/// Makes the image unless it is there, and gives its name. That has a hash of its contents, so an
/// image of an earlier build is never taken for it, here or on a host that it was copied to.
/// A Python program brings what these `plugins` import.
pub(crate) async fn ensure(plugins: &[PathBuf], making: impl FnOnce(&str)) -> Result<String> {
    let (docker, engine) = (Tool::new("docker"), engine().await?);
    let processor = match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => other,
    };
    let own = format!("{}/{processor}", std::env::consts::OS);
    if own != engine {
        let stage = if program::python().is_some() { " --target python" } else { "" };
        bail!(
            "this cachenet is for {own} and the engine runs {engine}; in a checkout run\n    \
             docker build -f deploy/Dockerfile{stage} -t {USUAL} .\nand give --image {USUAL}"
        );
    }
    let root = Root::of_this_program(plugins).await?;
    let name = format!("cachenet:{VERSION}-{:012x}", root.hash() >> 16);
    if docker.with(["image", "inspect", &name]).call().await.is_ok() {
        return Ok(name);
    }
    making(&name);
    let (archive, library_path) = root.pack().await.context("cannot pack the image")?;
    let changes = [
        format!("ENTRYPOINT [\"{PROGRAM}\"]"),
        format!("USER {USER}:{USER}"),
        format!("WORKDIR {DATA}"),
        format!("LABEL {LABEL}"),
        format!("ENV LD_LIBRARY_PATH=\"{library_path}\""),
    ];
    let import =
        docker.with(["import"]).with(changes.map(|change| format!("--change={change}"))).with(["-", &name]);
    import.finish(import.command().stdin(archive), IMPORT).await?;
    Ok(name)
}

/// Makes the image of this program if the engine lacks it, and gives it one more name.
pub fn tag(name: &str, plugins: &[PathBuf]) -> Result<()> {
    process::runtime()?.block_on(async {
        let made = ensure(plugins, |_| {}).await?;
        Tool::new("docker").with(["tag", &made, name]).call().await.map(drop)
    })
}
