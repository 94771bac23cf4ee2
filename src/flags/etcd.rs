//! The flags that name an etcd cluster, and give what it demands.

use std::path::PathBuf;

use cachenet_testbed::etcd::{Etcd, PASSWORD_VARIABLE};
use clap::Args;

#[derive(Args, Clone, Debug)]
pub(crate) struct EtcdFlags {
    /// Keep the controller's state in this etcd cluster
    #[arg(long = "etcd", id = "etcd", value_name = "URL,...", value_delimiter = ',')]
    endpoints: Vec<String>,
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

impl From<EtcdFlags> for Etcd {
    fn from(flags: EtcdFlags) -> Self {
        Self {
            endpoints: flags.endpoints,
            ca: flags.etcd_ca,
            cert: flags.etcd_cert,
            key: flags.etcd_key,
            user: flags.etcd_user,
            password_file: flags.etcd_password_file,
        }
    }
}
