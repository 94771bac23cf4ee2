//! The flags that name an etcd cluster, and what it demands.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cachenet_controller::store::Login;
use cachenet_scenario::text;
use clap::Args;
use serde::{Deserialize, Serialize};

use crate::bad_input;

const PASSWORD_VARIABLE: &str = "CACHENET_ETCD_PASSWORD";

#[derive(Args, Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EtcdFlags {
    /// Keep the controller's state in this etcd cluster
    #[arg(long = "etcd", id = "etcd", value_name = "URL,...", value_delimiter = ',')]
    pub(crate) endpoints: Vec<String>,
    /// The authority of etcd's certificates [default: those that the system trusts]
    #[arg(long, value_name = "FILE", requires = "etcd", value_parser = absolute)]
    etcd_ca: Option<PathBuf>,
    /// A certificate to show to etcd
    #[arg(long, value_name = "FILE", requires_all = ["etcd", "etcd_key"], value_parser = absolute)]
    etcd_cert: Option<PathBuf>,
    /// Its key
    #[arg(long, value_name = "FILE", requires = "etcd_cert", value_parser = absolute)]
    etcd_key: Option<PathBuf>,
    /// Log in to etcd as this user
    #[arg(long, value_name = "NAME", requires = "etcd", value_parser = user)]
    etcd_user: Option<String>,
    /// The file with that user's password [default: the variable CACHENET_ETCD_PASSWORD]
    #[arg(long, value_name = "FILE", requires = "etcd_user", value_parser = absolute)]
    etcd_password_file: Option<PathBuf>,
}

fn absolute(text: &str) -> std::io::Result<PathBuf> {
    std::path::absolute(text)
}

/// etcdctl takes NAME:PASSWORD here.
fn user(text: &str) -> Result<String, String> {
    match text.contains(':') {
        true => Err(format!(
            "give the name alone, and the password in --etcd-password-file or {PASSWORD_VARIABLE}"
        )),
        false => Ok(text.to_owned()),
    }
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

impl EtcdFlags {
    pub(crate) fn is_given(&self) -> bool {
        !self.endpoints.is_empty()
    }

    /// Also refuses flags that do not go together.
    pub(crate) fn login(&self) -> Result<Login> {
        for endpoint in &self.endpoints {
            match endpoint.split_once("://").map(|(scheme, _)| scheme) {
                Some("http") if self.etcd_ca.is_some() || self.etcd_cert.is_some() => {
                    return bad_input(format!("--etcd {endpoint}: certificates are for https:// endpoints"));
                }
                None | Some("http" | "https") => {}
                Some(_) => return bad_input(format!("--etcd {endpoint}: expected http:// or https://")),
            }
        }
        let read = |path: &Option<PathBuf>| path.as_deref().map(read_pem).transpose();
        let password = || match (&self.etcd_password_file, std::env::var(PASSWORD_VARIABLE)) {
            (Some(file), _) => Ok(text::read(file)?.trim_end_matches('\n').to_owned()),
            (None, Ok(password)) => Ok(password),
            (None, Err(_)) => {
                bad_input(format!("--etcd-user needs --etcd-password-file or {PASSWORD_VARIABLE}"))
            }
        };
        Ok(Login {
            ca: read(&self.etcd_ca)?,
            identity: read(&self.etcd_cert)?.zip(read(&self.etcd_key)?),
            user: self
                .etcd_user
                .clone()
                .map(|name| password().map(|password| (name, password)))
                .transpose()?,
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
        let user = self.etcd_user.iter().map(|name| format!("--etcd-user={name}"));
        [format!("--etcd={}", self.endpoints.join(","))].into_iter().chain(user).chain(files).collect()
    }
}
