//! Calls to a supervisor.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use cachenet_proto::access::{Access, Guarded};
use cachenet_proto::v1;
use cachenet_proto::v1::supervisor_service_client::SupervisorServiceClient;
use cachenet_report::read_summary;
use cachenet_report::summary::Summary;
use serde_json::Value;
use tonic::{Code, Status};

use super::registry::{Entry, Record};
use super::supervisor;
use crate::{BadInput, process};

const POLL: Duration = Duration::from_millis(50);
/// A supervisor that answers no ping for this long is given up.
const KEEP_ALIVE: Duration = Duration::from_secs(60);

pub(super) struct Remote {
    pub(super) client: SupervisorServiceClient<Guarded>,
    pub(super) record: Record,
    pub(super) access: Access,
}

pub(super) fn refusal(status: Status) -> anyhow::Error {
    let message = status.message().to_owned();
    if status.code() == Code::InvalidArgument { BadInput(message).into() } else { anyhow!(message) }
}

impl Remote {
    pub(super) async fn connect(entry: &Entry) -> Result<Self> {
        let (record, credentials) = entry.read()?;
        let access = credentials.access()?;
        let channel =
            access.connect(&record.address, Some(KEEP_ALIVE)).await.context("cannot reach the cluster")?;
        Ok(Self { client: SupervisorServiceClient::new(channel), record, access })
    }

    pub(super) async fn describe(&mut self) -> Result<v1::DescribeResponse> {
        Ok(self.client.describe(v1::DescribeRequest {}).await.map_err(refusal)?.into_inner())
    }
}

pub fn describe(entry: &Entry) -> Result<v1::DescribeResponse> {
    process::runtime()?.block_on(async { Remote::connect(entry).await?.describe().await })
}

/// The fault has the keys that a scenario would give it, and is checked by the same reader. Gives its
/// description.
pub fn inject(entry: &Entry, keys: &Value) -> Result<String> {
    // JSON's strings, lists and booleans are valid TOML as they stand.
    let pairs = keys.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let pairs: Vec<String> = pairs.map(|(key, value)| format!("{key} = {value}")).collect();
    let request = v1::InjectRequest { fault: format!("{{ {} }}", pairs.join(", ")) };
    process::runtime()?.block_on(async {
        let mut client = Remote::connect(entry).await?.client;
        Ok(client.inject(request).await.map_err(refusal)?.into_inner().description)
    })
}

/// Gives the number of faults that it ended.
pub fn heal(entry: &Entry) -> Result<u32> {
    process::runtime()?.block_on(async {
        let mut client = Remote::connect(entry).await?.client;
        Ok(client.heal(v1::HealRequest {}).await.map_err(refusal)?.into_inner().healed)
    })
}

/// Stops the cluster, and gives its results and their folder.
pub fn down(entry: &Entry) -> Result<(Summary, PathBuf)> {
    let out = process::runtime()?.block_on(async {
        let mut remote = Remote::connect(entry).await?;
        remote.client.down(v1::DownRequest {}).await.map_err(refusal)?;
        while entry.is_up() {
            tokio::time::sleep(POLL).await;
        }
        anyhow::Ok(remote.record.out)
    });
    let failure = entry.note().recorded_failure();
    entry.forget_failure();
    let out = failure.map_err(anyhow::Error::from).and(out)?;
    let summary = read_summary(&out).with_context(|| {
        let log = out.join(supervisor::LOG);
        let said = crate::tool::last_lines(&std::fs::read_to_string(&log).unwrap_or_default());
        let rescued = crate::credentials::home().unwrap_or_default().join("rescued");
        format!(
            "the cluster left no results in its folder; if that could not be written, look in {}. {} ends:\n{said}",
            rescued.display(),
            log.display()
        )
    })?;
    Ok((summary, out))
}
