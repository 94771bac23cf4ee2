//! An etcd cluster, and the login that it demands.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cachenet_controller::store::Login;
use cachenet_scenario::text;
use serde::{Deserialize, Serialize};

use crate::bad_input;

pub const PASSWORD_VARIABLE: &str = "CACHENET_ETCD_PASSWORD";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Etcd {
    /// Empty where etcd is not used.
    pub endpoints: Vec<String>,
    /// The authority of etcd's certificates, in place of those that the system trusts.
    pub ca: Option<PathBuf>,
    pub cert: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
}

fn read_pem(path: &Path) -> Result<String> {
    let text = text::read(path)?;
    match pem::parse_many(&text) {
        Ok(blocks) if !blocks.is_empty() => Ok(text),
        _ => bad_input(format!("{}: expected a certificate or a key in PEM", path.display())),
    }
}

/// A file that a controller needs, with the flag that names it.
pub(crate) struct Secret {
    flag: &'static str,
    pub(crate) file: &'static str,
    pub(crate) text: String,
}

impl Etcd {
    pub fn is_given(&self) -> bool {
        !self.endpoints.is_empty()
    }

    /// Also refuses flags that do not go together.
    pub(crate) fn login(&self) -> Result<Login> {
        for endpoint in &self.endpoints {
            match endpoint.split_once("://").map(|(scheme, _)| scheme) {
                Some("http") if self.ca.is_some() || self.cert.is_some() => {
                    return bad_input(format!("--etcd {endpoint}: certificates are for https:// endpoints"));
                }
                None | Some("http" | "https") => {}
                Some(_) => return bad_input(format!("--etcd {endpoint}: expected http:// or https://")),
            }
        }
        let read = |path: &Option<PathBuf>| path.as_deref().map(read_pem).transpose();
        let password = || match (&self.password_file, std::env::var(PASSWORD_VARIABLE)) {
            (Some(file), _) => Ok(text::read(file)?.trim_end_matches('\n').to_owned()),
            (None, Ok(password)) => Ok(password),
            (None, Err(_)) => {
                bad_input(format!("--etcd-user needs --etcd-password-file or {PASSWORD_VARIABLE}"))
            }
        };
        Ok(Login {
            ca: read(&self.ca)?,
            identity: read(&self.cert)?.zip(read(&self.key)?),
            user: self.user.clone().map(|name| password().map(|password| (name, password))).transpose()?,
        })
    }

    pub(crate) fn secrets(&self) -> Result<Vec<Secret>> {
        let Login { ca, identity, user } = self.login()?;
        let (certificate, key) = identity.unzip();
        let all = [
            ("ca", "etcd-ca.pem", ca),
            ("cert", "etcd-cert.pem", certificate),
            ("key", "etcd-key.pem", key),
            ("password-file", "etcd-password", user.map(|(_, password)| password)),
        ];
        Ok(all
            .into_iter()
            .filter_map(|(flag, file, text)| Some(Secret { flag, file, text: text? }))
            .collect())
    }

    /// For a controller that finds the `secrets` in `folder`.
    pub(crate) fn args(&self, secrets: &[Secret], folder: &Path) -> Vec<String> {
        let files = secrets.iter().map(|it| format!("--etcd-{}={}", it.flag, folder.join(it.file).display()));
        let user = self.user.iter().map(|name| format!("--etcd-user={name}"));
        [format!("--etcd={}", self.endpoints.join(","))].into_iter().chain(user).chain(files).collect()
    }
}
