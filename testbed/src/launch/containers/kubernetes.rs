//! A namespace in kubectl's current context.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cachenet_scenario::text::printable;
use futures_util::{StreamExt, TryStreamExt};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::{Cleaner, Life, Orchestrator, PARALLEL, Seen, Sighting};
use crate::deploy::{self, Container, DELIVERY, INPUTS, PROGRAM, Role, Target};
use crate::launch::Launch;
use crate::tool::{Feed, PROMPT, Tool, last_lines};

/// The API server ends a watch now and then. One that cannot be opened is not tried more often.
const REWATCH: Duration = Duration::from_secs(2);
const PER_POD: Duration = Duration::from_millis(500);
const DELIVERY_TIME: Duration = Duration::from_secs(3600);
const REMOVAL: Duration = Duration::from_secs(300);

pub(in crate::launch) struct Kubernetes {
    context: String,
    namespace: String,
    kubectl: Tool,
    watch: Option<(Feed, Instant)>,
    /// The inputs, if they are too large for the manifests, and the pods that have had them.
    archive: Option<PathBuf>,
    supplied: BTreeSet<String>,
    /// A controller whose state is in its pod must keep that pod. It stays frozen in place of being
    /// dead. When it is to come back, its process is killed and started anew within its container.
    stateful: Option<String>,
    held: bool,
    /// How often that has been done, which the pod's status does not tell.
    restarts: u32,
    /// That pod as it was last seen, and what has happened to it that no watch shows.
    stateful_pod: Value,
    unwatched: Option<Sighting>,
}

fn kubectl(context: Option<&str>) -> Tool {
    Tool::new("kubectl").with(context.map(|context| format!("--context={context}")))
}

fn pod(label: &str) -> String {
    format!("{label}-0")
}

impl Kubernetes {
    async fn scale(&self, labels: &[&str], replicas: u8) -> Result<()> {
        let sets: Vec<_> = labels.iter().filter(|&&label| Some(label) != self.stateful.as_deref()).collect();
        let scale =
            self.kubectl.with(["scale", "statefulset", &format!("--replicas={replicas}")]).with(&sets);
        if !sets.is_empty() {
            scale.finish(&mut scale.command(), PROMPT + PER_POD * sets.len() as u32).await?;
        }
        Ok(())
    }

    /// Says when the signal was sent, which is well before the call has ended.
    async fn signal(&self, label: &str, signal: &str) -> Result<Instant> {
        let send = async {
            let mut child = self.exec(label).with(["signal", signal]).command().spawn()?;
            let answer =
                BufReader::new(child.stdout.take().context("no output")?).lines().next_line().await?;
            let sent = Instant::now();
            let complaint = child.wait_with_output().await?.stderr;
            answer
                .map(|_| sent)
                .with_context(|| format!("\n{}", last_lines(&String::from_utf8_lossy(&complaint))))
        };
        let sent = tokio::time::timeout(PROMPT, send).await.map_err(Into::into).flatten();
        sent.with_context(|| format!("cannot signal the process in the pod {}", pod(label)))
    }

    async fn supply(&mut self, pod: &Value) -> Result<()> {
        let waits = pod["status"]["initContainerStatuses"][0]["state"]["running"].is_object();
        let (Some(archive), Some(name), true) = (&self.archive, pod["metadata"]["name"].as_str(), waits)
        else {
            return Ok(());
        };
        if self.supplied.insert(pod["metadata"]["uid"].to_string()) {
            let unpack = self.kubectl.with(["exec", "--stdin", name, "--container", DELIVERY, "--", PROGRAM]);
            let unpack = unpack.with(["container", "unpack", &format!("/{INPUTS}")]);
            // The container ends as soon as it has all, which may cut the call short. One that has
            // not had all goes on waiting, and is reported for that.
            unpack.finish(unpack.command().stdin(File::open(archive)?), DELIVERY_TIME).await.ok();
        }
        Ok(())
    }
}

impl Orchestrator for Kubernetes {
    const TARGET: Target = Target::K8s;
    const KEEPS_LOGS: bool = false;

    async fn connect(launch: &Launch<'_>) -> Result<Self> {
        kubectl(None)
            .with(["version", "--client"])
            .call()
            .await
            .context("--on k8s needs kubectl; install it")?;
        // The run stays in this context, whichever the user changes to meanwhile.
        let context = kubectl(None).with(["config", "current-context"]).call().await;
        let context = context
            .context("kubectl has no current context; choose one with `kubectl config use-context`")?;
        let (context, namespace) = (context.trim().to_owned(), launch.workspace.name.clone());
        let kubectl = kubectl(Some(&context)).with([format!("--namespace={namespace}")]);
        kubectl.with(["get", "--raw=/version", "--request-timeout=10s"]).call().await.with_context(|| {
            format!(
                "cannot reach the cluster `{}`; start it, or choose another with `kubectl config use-context`",
                printable(&context)
            )
        })?;
        if launch.cluster.image.is_none() {
            deploy::image::engine().await.context("give --image, as none can be made here")?;
        }
        let stateful = (!launch.cluster.uses_etcd()).then(|| Role::Controller(0).label(launch.scenario));
        let supplied = BTreeSet::new();
        Ok(Self {
            context,
            namespace,
            kubectl,
            watch: None,
            archive: None,
            supplied,
            stateful,
            held: false,
            restarts: 0,
            stateful_pod: Value::Null,
            unwatched: None,
        })
    }

    fn cleaner(&self) -> Result<Cleaner> {
        Cleaner::spawn(&["k8s", &self.namespace, &self.context])
    }

    async fn create(&mut self, folder: &Path, containers: &[Container], cleaner: &Cleaner) -> Result<()> {
        if !deploy::fits_config_map(folder) {
            let mut archive =
                tar::Builder::new(File::create(self.archive.insert(folder.join("inputs.tar")))?);
            archive.append_dir_all(".", folder.join(INPUTS)).and_then(|()| archive.finish())?;
        }
        let create = self.kubectl.with(["create", "--kustomize=."]);
        let limit = PROMPT + PER_POD * containers.len() as u32;
        let created = create.finish(create.command().current_dir(folder).stdin(cleaner.pipe()?), limit).await;
        created.map(drop).context(
            "the cluster refused the run; it takes the right to create a namespace, and `cachenet deploy k8s` \
             writes files that can be fitted to an existing one",
        )
    }

    async fn sightings(&mut self) -> Result<Vec<Sighting>> {
        let events = self.watch.as_mut().and_then(|(feed, _)| feed.drain());
        if events.is_none() && self.watch.as_ref().is_none_or(|(_, opened)| opened.elapsed() > REWATCH) {
            let watch =
                self.kubectl.with(["get", "pods", "--watch", "--output-watch-events", "--output=json"]);
            self.watch = Some((watch.follow()?, Instant::now()));
        }
        let mut sightings = Vec::from_iter(self.unwatched.take());
        for (event, at) in events.unwrap_or_default() {
            let pod = &event["object"];
            self.supply(pod).await?;
            let label = pod["metadata"]["labels"]["app.kubernetes.io/instance"].as_str().map(str::to_owned);
            let is_stateful = label.is_some() && label == self.stateful;
            if is_stateful {
                self.stateful_pod = pod.clone();
            }
            let seen =
                label.zip(seen(pod, event["type"] == "DELETED", if is_stateful { self.restarts } else { 0 }));
            sightings.extend(seen.map(|(label, state)| Sighting { label, state, at }));
        }
        Ok(sightings)
    }

    async fn diagnosis(&self) -> String {
        let columns = "--output=custom-columns=:involvedObject.name,:message";
        let warnings =
            self.kubectl.with(["get", "events", "--field-selector=type=Warning", "--no-headers", columns]);
        last_lines(&warnings.call().await.unwrap_or_default())
    }

    async fn freeze(&self, labels: &[&str], frozen: bool) -> Result<Instant> {
        let signals = futures_util::stream::iter(labels)
            .map(|label| self.signal(label, if frozen { "stop" } else { "cont" }));
        let sent: Vec<Instant> = signals.buffer_unordered(PARALLEL).try_collect().await?;
        Ok(sent.into_iter().min().unwrap_or_else(Instant::now))
    }

    async fn kill(&mut self, labels: &[&str]) -> Result<()> {
        self.held |= self.stateful.as_deref().is_some_and(|label| labels.contains(&label));
        self.scale(labels, 0).await
    }

    async fn start(&mut self, labels: &[&str]) -> Result<()> {
        if let Some(label) = self.stateful.as_deref().filter(|label| self.held && labels.contains(label)) {
            let at = self.signal(label, "restart").await?;
            (self.held, self.restarts) = (false, self.restarts + 1);
            let state = seen(&self.stateful_pod, false, self.restarts);
            self.unwatched = state.map(|state| Sighting { label: label.to_owned(), state, at });
        }
        self.scale(labels, 1).await
    }

    fn exec(&self, label: &str) -> Tool {
        self.kubectl.with(["exec", "--stdin", &pod(label), "--", PROGRAM, "container"])
    }

    fn logs(&self, label: &str, crashed: bool) -> Vec<Tool> {
        let current = self.kubectl.with(["logs", &pod(label)]);
        crashed.then(|| current.with(["--previous"])).into_iter().chain([current]).collect()
    }
}

/// What a pod's status says of its one container, whose process has had `restarts` beside the kubelet's.
fn seen(pod: &Value, deleted: bool, restarts: u32) -> Option<Seen> {
    let (status, text) =
        (&pod["status"], |value: &Value| printable(value.as_str().unwrap_or("")).into_owned());
    let container = &status["containerStatuses"][0];
    let life = Life(format!(
        "{} {} {restarts}",
        pod["metadata"]["uid"],
        container["restartCount"].as_u64().unwrap_or(0)
    ));
    if deleted || pod["metadata"]["deletionTimestamp"].is_string() {
        return Some(Seen::Ended(life, "its pod was deleted".to_owned()));
    }
    if status["phase"] == "Failed" {
        return Some(Seen::Ended(life, format!("{}: {}", text(&status["reason"]), text(&status["message"]))));
    }
    if container["state"]["running"].is_object() {
        return Some(Seen::Running(life));
    }
    if let Some(end) =
        [&container["state"], &container["lastState"]].iter().find_map(|it| it.get("terminated"))
    {
        return Some(Seen::Ended(life, format!("{}, exit status {}", text(&end["reason"]), end["exitCode"])));
    }
    let waiting = |cause: String, hopeless| Some(Seen::Waiting { cause, hopeless });
    let unplaced = |condition: &&Value| condition["reason"] == "Unschedulable";
    if let Some(condition) = status["conditions"].as_array()?.iter().find(unplaced) {
        let cure = "add hosts or make the scenario smaller, or raise --start-timeout while the cluster grows";
        return waiting(format!("no host takes it ({}); {cure}", text(&condition["message"])), false);
    }
    let first =
        status["initContainerStatuses"].get(0).filter(|init| init["ready"] != true).unwrap_or(container);
    let (state, image) = (&first["state"]["waiting"], text(&first["image"]));
    match state["reason"].as_str() {
        None if first["state"]["running"].is_object() => {
            waiting("its input files have not arrived; they go through `kubectl exec`".to_owned(), false)
        }
        Some("ErrImageNeverPull") => waiting(
            format!(
                "its host does not have the image {image}; load it there (as `kind load docker-image` or \
                 `minikube image load` do), or push it to a registry and give --image"
            ),
            true,
        ),
        Some(reason @ ("ErrImagePull" | "ImagePullBackOff" | "InvalidImageName")) => waiting(
            format!(
                "the image {image} cannot be pulled ({}); check its name, and that the hosts may pull it",
                text(&state["message"])
            ),
            // A registry that fails once may well answer the next time.
            reason == "InvalidImageName",
        ),
        None | Some("ContainerCreating" | "PodInitializing") => None,
        Some(reason) => waiting(format!("{reason}: {}", text(&state["message"])), false),
    }
}

pub(super) async fn remove(namespace: &str, context: Option<&str>) -> Result<()> {
    let delete = kubectl(context).with(["delete", "namespace", namespace, "--ignore-not-found"]);
    delete.finish(&mut delete.command(), REMOVAL).await.map(drop)
}
