//! Where the token and the certificates come from. The token never goes into arguments or logs.

use std::fs::{DirBuilder, OpenOptions};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use cachenet_proto::access::{self, Access, TLS_FILES, TLS_NAME};
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

use crate::bad_input;

pub(crate) const TOKEN_VARIABLE: &str = "CACHENET_TOKEN";

/// A token file that does not exist is made, by whichever process comes first.
pub fn access(token_file: Option<&Path>, tls_dir: Option<&Path>) -> Result<Access> {
    let token = match (token_file, std::env::var(TOKEN_VARIABLE)) {
        (None, Ok(token)) => token,
        (file, _) => {
            let file = file.map_or_else(|| home().map(|home| home.join("token")), |it| Ok(it.to_owned()))?;
            tracing::info!("the token is in {}", file.display());
            token_in(&file)?
        }
    };
    Access::new(token.trim(), tls_dir).or_else(|error| bad_input(access::explain(&error)))
}

fn token_in(file: &Path) -> Result<String> {
    if !file.exists() {
        let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        private_folder(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)
            .with_context(|| format!("cannot write in {}", folder.display()))?;
        writeln!(draft, "{}", access::new_token()?)?;
        // If this fails because another process was first, its token is the one that is read.
        draft.persist_noclobber(file).ok();
    }
    Ok(cachenet_scenario::text::read(file)?)
}

/// Where this user's running clusters are noted.
pub fn home() -> Result<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let state = || variable("XDG_STATE_HOME").or_else(|| Some(std::env::home_dir()?.join(".local/state")));
    let home = variable("CACHENET_HOME").or_else(|| Some(state()?.join("cachenet")));
    Ok(std::path::absolute(home.context("there is no home folder; set CACHENET_HOME")?)?)
}

pub(crate) fn private_folder(path: &Path) -> Result<()> {
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(path)
        .with_context(|| format!("cannot make {}", path.display()))
}

pub(crate) fn write_private(path: &Path, contents: &str) -> Result<()> {
    let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
    file.and_then(|mut file| file.write_all(contents.as_bytes()))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// The secrets of one run.
pub(crate) struct Credentials {
    pub(crate) token: String,
    pub(crate) tls_dir: Option<PathBuf>,
}

impl Credentials {
    /// Any certificates go below `folder`. The token is taken from the environment if it is there.
    pub(crate) fn generate(folder: &Path, tls: bool) -> Result<Self> {
        let tls_dir = tls.then(|| folder.join("tls"));
        if let Some(folder) = &tls_dir {
            write_certificates(folder)?;
        }
        Ok(Self { token: std::env::var(TOKEN_VARIABLE).or_else(|_| access::new_token())?, tls_dir })
    }

    pub(crate) fn access(&self) -> Result<Access> {
        Access::new(&self.token, self.tls_dir.as_deref()).or_else(|error| bad_input(access::explain(&error)))
    }
}

/// A new authority, whose key is thrown away, and one certificate for all processes of the run.
fn write_certificates(folder: &Path) -> Result<()> {
    let (authority_key, key) = (KeyPair::generate()?, KeyPair::generate()?);
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.distinguished_name.push(DnType::CommonName, "cachenet run authority");
    let root = authority.self_signed(&authority_key)?;
    let certificate = CertificateParams::new([TLS_NAME.to_owned()])?
        .signed_by(&key, &Issuer::new(authority, authority_key))?;
    private_folder(folder)?;
    let contents = [root.pem(), certificate.pem(), key.serialize_pem()];
    TLS_FILES.iter().zip(contents).try_for_each(|(name, pem)| write_private(&folder.join(name), &pem))
}
