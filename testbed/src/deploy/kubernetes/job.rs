//! A sweep as an indexed Job. Its pods share a volume, and one more pod gives access to that.

use super::objects::{
    ClaimSpec, Container, JobSpec, Kustomization, Literal, Metadata, Object, PodSpec, PodTemplate, Storage,
    StorageRequest, Volume, VolumeMount, VolumeSource,
};
use super::pods::{plain_container, plain_pod};
use super::{APP, COMPONENT, DELIVERY, generator, named, namespace_object};
use crate::deploy::sweep::SweepJob;
use crate::deploy::yaml::document;
use crate::deploy::{DATA, INPUTS, PROGRAM, image};

/// The pod through which files get in and out, and the claim.
const FILES: &str = "files";
/// Of each shard, after a kill or a run that failed.
const RETRIES: u32 = 3;
const SHARD_MEBIBYTES: u64 = 512;
/// A run's folder takes about this much for a network of a hundred nodes.
const RUN_MEBIBYTES: u64 = 1;

/// `inputs` is `None` if they are too large for a ConfigMap. They are then delivered to the volume.
pub(in crate::deploy) fn files(
    job: &SweepJob<'_>,
    image: Option<&str>,
    inputs: Option<&Vec<String>>,
) -> Vec<(&'static str, String)> {
    let (name, is_delivered) = (job.name(), inputs.is_none());
    let container = |name, millicores, mebibytes, args: &[&str]| Container {
        args: args.iter().map(|arg| Literal::new(arg)).collect(),
        volume_mounts: vec![VolumeMount { name: FILES, mount_path: DATA.to_owned() }],
        ..plain_container(name, image.unwrap_or(image::USUAL), image.is_none(), millicores, mebibytes)
    };
    let pod = |main| PodSpec {
        volumes: vec![Volume {
            name: FILES,
            source: VolumeSource::PersistentVolumeClaim { claim_name: FILES },
        }],
        ..plain_pod(main)
    };
    let labelled = |name, component| Metadata { name, labels: Some([APP, (COMPONENT, component)].into()) };

    let args =
        job.args(&if is_delivered { format!("{DATA}/") } else { "/".to_owned() }, &format!("{DATA}/results"));
    let mut shard =
        container("shard", 1000, SHARD_MEBIBYTES, &Vec::from_iter(args.iter().map(String::as_str)));
    let part = Literal::with_variables(format!("--shard=$(JOB_COMPLETION_INDEX)/{}", job.shards));
    shard.args.extend([part, Literal::new("--jobs=1")]);
    let mut shard = PodSpec { restart_policy: Some("Never"), ..pod(shard) };
    if is_delivered {
        shard.init_containers.push(container(
            DELIVERY,
            20,
            32,
            &["container", "await", &format!("{DATA}/{INPUTS}")],
        ));
    } else {
        shard.volumes.push(Volume { name: INPUTS, source: VolumeSource::ConfigMap { name: INPUTS } });
        shard.containers[0]
            .volume_mounts
            .push(VolumeMount { name: INPUTS, mount_path: format!("/{INPUTS}") });
    }
    let spec = JobSpec {
        completion_mode: "Indexed",
        completions: job.shards,
        parallelism: job.shards,
        backoff_limit_per_index: RETRIES,
        template: PodTemplate { metadata: labelled(None, "shard"), spec: shard },
    };
    let storage = format!("{}Gi", 1 + job.sweep.runs * RUN_MEBIBYTES / 1024);
    let claim = ClaimSpec {
        access_modes: ["ReadWriteMany"],
        resources: Storage { requests: StorageRequest { storage } },
    };
    // It waits for a folder that never comes.
    let idle = container(FILES, 20, 32, &["container", "await", "/nothing"]);
    let idle = PodSpec { termination_grace_period_seconds: Some(0), ..pod(idle) };
    let objects = [
        document(&namespace_object(&name)),
        document(&Object {
            api_version: "v1",
            kind: "PersistentVolumeClaim",
            metadata: named(FILES),
            spec: claim,
        }),
        document(&Object {
            api_version: "v1",
            kind: "Pod",
            metadata: labelled(Some(FILES), FILES),
            spec: idle,
        }),
        document(&Object { api_version: "batch/v1", kind: "Job", metadata: named("sweep"), spec }),
    ];
    let kustomization = Kustomization {
        config_map_generator: Vec::from_iter(inputs.and_then(|names| generator(INPUTS, INPUTS, names))),
        ..Kustomization::new(&name, vec!["job.yaml"])
    };
    vec![
        ("job.yaml", objects.join("---\n")),
        ("kustomization.yaml", kustomization.text()),
        ("README.md", readme(job, image.is_none(), is_delivered)),
    ]
}

fn readme(job: &SweepJob<'_>, is_local: bool, is_delivered: bool) -> String {
    let (kubectl, runs, shards) = (format!("kubectl --namespace {}", job.name()), job.sweep.runs, job.shards);
    let making = image::command(&job.sweep.plugins);
    let image = is_local
        .then(|| format!("Its hosts must have the image `{}`, which `{making}` makes.\n", image::USUAL));
    let delivery = is_delivered.then(|| {
        format!(
            "{kubectl} wait --for=condition=Ready pod/{FILES} --timeout=10m\n\
             tar -C {INPUTS} -c . | {kubectl} exec -i {FILES} -- {PROGRAM} container unpack {DATA}/{INPUTS}\n"
        )
    });
    let (image, delivery) = (image.unwrap_or_default(), delivery.unwrap_or_default());
    format!(
        "# A cachenet sweep of {runs} runs in {shards} shards

The cluster needs Kubernetes 1.29 or later, and a storage class that many pods can write to (ReadWriteMany).
If that is not the default class, add its `storageClassName` to the claim in `job.yaml`.
{image}
```sh
kubectl apply --kustomize .
{delivery}{kubectl} get job sweep --watch       # until it is Complete or Failed
{kubectl} exec {FILES} -- {PROGRAM} container pack {DATA}/results | tar -x
kubectl delete --kustomize .       # this also deletes the results in the cluster
```

The last shard to end writes `results/report.html` and the tables. A shard that is killed starts again, and keeps the
runs that it had finished. Each shard asks for one core and {SHARD_MEBIBYTES} MiB. For a large network, raise that memory and the
claim's `storage` in `job.yaml`. The sweep is `inputs/sweep.toml`.
"
    )
}
