//! A Compose project on the Docker engine.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::{Cleaner, Life, Orchestrator, Seen, Sighting};
use crate::deploy::{Container, PROGRAM, Target, image};
use crate::launch::Launch;
use crate::tool::{Feed, PROMPT, Tool};

const PROJECT_LABEL: &str = "com.docker.compose.project";
/// What a call may take beyond the usual, for each container that it is about.
const PER_CONTAINER: Duration = Duration::from_secs(2);

pub(in crate::launch) struct Docker {
    project: String,
    compose: Tool,
    patience: Duration,
    events: Feed,
    /// How often each container has started.
    starts: BTreeMap<String, u32>,
}

fn docker(args: impl IntoIterator<Item: ToString>) -> Tool {
    Tool::new("docker").with(args)
}

async fn call_on(call: Tool, names: &[impl ToString]) -> Result<()> {
    let call = call.with(names.iter().map(ToString::to_string));
    call.finish(&mut call.command(), PROMPT + PER_CONTAINER * names.len() as u32).await.map(drop)
}

async fn find_compose() -> Result<Tool> {
    for compose in [docker(["compose"]), Tool::new("docker-compose")] {
        if compose.with(["version"]).call().await.is_ok() {
            return Ok(compose);
        }
    }
    bail!("neither `docker compose` nor `docker-compose` works here; install Docker's Compose plugin")
}

impl Docker {
    fn container(&self, label: &str) -> String {
        format!("{}-{label}", self.project)
    }

    async fn order(&self, verb: &str, labels: &[&str]) -> Result<()> {
        call_on(docker([verb]), &labels.iter().map(|label| self.container(label)).collect::<Vec<_>>()).await
    }
}

impl Orchestrator for Docker {
    const TARGET: Target = Target::Compose;
    const KEEPS_LOGS: bool = true;

    async fn connect(launch: &Launch<'_>) -> Result<Self> {
        image::engine().await?;
        super::neighbours::check(launch.scenario)?;
        let (project, compose) = (launch.workspace.name.clone(), find_compose().await?);
        // With a start in the past, nothing is missed while this call is getting under way.
        let filters =
            ["type=container", "event=start", "event=die", &format!("label={PROJECT_LABEL}={project}")];
        let events = docker(["events", "--since=1h", "--format={{json .}}"])
            .with(filters.map(|filter| format!("--filter={filter}")))
            .follow()?;
        Ok(Self { project, compose, patience: launch.cluster.patience(), events, starts: BTreeMap::new() })
    }

    fn cleaner(&self) -> Result<Cleaner> {
        Cleaner::spawn(&["compose", &self.project])
    }

    async fn create(&mut self, folder: &Path, containers: &[Container], cleaner: &Cleaner) -> Result<()> {
        for image in containers.iter().map(|container| container.image.as_str()).collect::<BTreeSet<_>>() {
            if docker(["image", "inspect", image]).call().await.is_err() {
                let pull = docker(["pull", image]);
                pull.finish(&mut pull.command(), self.patience).await.with_context(|| {
                    format!(
                        "cannot pull the image {image}; check its name and `docker login`, or pull or load it by hand"
                    )
                })?;
            }
        }
        let limit = self.patience + PER_CONTAINER * containers.len() as u32;
        let project = format!("--project-name={}", self.project);
        let up = self.compose.with([&project, "--file=compose.yaml", "up", "--detach"]);
        let mut command = up.command();
        command
            .current_dir(folder)
            .env("COMPOSE_HTTP_TIMEOUT", limit.as_secs().to_string())
            .stdin(cleaner.pipe()?);
        let started = up.finish(&mut command, limit).await;
        started
            .map(drop)
            .context("the containers did not start (the engine must be able to mount the run's folder)")
    }

    async fn sightings(&mut self) -> Result<Vec<Sighting>> {
        let events = self.events.drain().context("the Docker engine has gone away")?;
        let sighting = |(event, at): (serde_json::Value, Instant)| {
            // Each is first as Docker has it, and then as Podman does.
            let facts = event["Actor"].get("Attributes").unwrap_or(&event["Attributes"]);
            let started = event.get("Action").unwrap_or(&event["Status"]) == "start";
            let code = facts["exitCode"].as_str().map(str::to_owned);
            let code = code.unwrap_or_else(|| event["ContainerExitCode"].as_i64().unwrap_or(0).to_string());
            let label = facts["com.docker.compose.service"].as_str()?;
            let starts = self.starts.entry(label.to_owned()).or_default();
            *starts += u32::from(started);
            let life = Life(starts.to_string());
            let state =
                if started { Seen::Running(life) } else { Seen::Ended(life, format!("exit status {code}")) };
            Some(Sighting { label: label.to_owned(), state, at })
        };
        Ok(events.into_iter().filter_map(sighting).collect())
    }

    async fn diagnosis(&self) -> String {
        let filter = format!("--filter=label={PROJECT_LABEL}={}", self.project);
        let list = docker(["ps", &filter, "--filter=status=created", "--format={{.Names}}: {{.Status}}"]);
        crate::tool::last_lines(&list.call().await.unwrap_or_default())
    }

    async fn freeze(&self, labels: &[&str], frozen: bool) -> Result<Instant> {
        self.order(if frozen { "pause" } else { "unpause" }, labels).await.map(|()| Instant::now())
    }

    async fn kill(&mut self, labels: &[&str]) -> Result<()> {
        self.order("kill", labels).await
    }

    async fn start(&mut self, labels: &[&str]) -> Result<()> {
        self.order("start", labels).await
    }

    fn exec(&self, label: &str) -> Tool {
        docker(["exec", "--interactive", &self.container(label), PROGRAM, "container"])
    }

    fn logs(&self, label: &str, _: bool) -> Vec<Tool> {
        vec![docker(["logs", &self.container(label)])]
    }
}

/// Removes the containers, networks and volumes of one project.
pub(super) async fn remove(project: &str) -> Result<()> {
    let filter = format!("--filter=label={PROJECT_LABEL}={project}");
    let kinds = [
        (docker(["ps", "--all"]), docker(["rm", "--force", "--volumes"])),
        (docker(["network", "ls"]), docker(["network", "rm"])),
        (docker(["volume", "ls"]), docker(["volume", "rm"])),
    ];
    // The engine may still be making or removing some, for a call that was broken off.
    let mut result = Ok(());
    for _ in 0..5 {
        let mut found = false;
        for (list, remove) in &kinds {
            let ids = list.with(["--quiet", &filter]).call().await?;
            if !ids.trim().is_empty() {
                found = true;
                result = call_on(remove.clone(), &ids.split_whitespace().collect::<Vec<_>>()).await;
            }
        }
        if !found {
            return Ok(());
        }
    }
    result
}
