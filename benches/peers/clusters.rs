//! What many processes, or a long run, take of the machine.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cachenet_engine::units::Size;
use serde_json::Value;

use crate::lab::{Lab, Running, cpu_of, figures, has_argument, memory_of, open_files_of, verdict};
use crate::{Flags, Row};

/// Idle at first, then under load.
const MANY: &str = r#"
    duration = "40s"
    caching.capacity = 100
    catalog.objects = 10000
    origins = [{ at = { top = 1 } }]
    clients = [{ at = "all", total_rate = 100, start = "20s" }]
"#;

fn start_many<'a>(lab: &'a Lab, flags: &Flags, arguments: &str) -> Result<Running<'a>> {
    let topology = match &flags.topology {
        Some(file) => format!("file = {}", Value::from(file.canonicalize()?.display().to_string())),
        None => "generate = { kind = \"barabasi-albert\", nodes = 754 }".to_owned(),
    };
    lab.write("many.toml", format!("topology.{topology}{MANY}"))?;
    lab.start_run(&format!("many.toml {arguments}"))
}

fn with_role(processes: &[u32], role: &str) -> Vec<u32> {
    processes.iter().copied().filter(|&pid| has_argument(pid, role)).collect()
}

/// The percentage of a core that each group takes over ten seconds.
fn busy<const N: usize>(groups: [&[u32]; N]) -> Result<[f64; N]> {
    let cpu = |group: &[u32]| group.iter().map(|&pid| cpu_of(pid)).sum::<Option<Duration>>();
    let (before, began) = (groups.map(cpu), Instant::now());
    std::thread::sleep(Duration::from_secs(10));
    let (elapsed, mut shares) = (began.elapsed(), [0.0; N]);
    for ((group, before), share) in groups.into_iter().zip(before).zip(&mut shares) {
        let (after, before) = cpu(group).zip(before).context("a process has died")?;
        *share = 100.0 * (after - before).div_duration_f64(elapsed);
    }
    Ok(shares)
}

/// Of those that are still there.
fn megabytes(processes: &[u32], file: &str, key: &str) -> Vec<f64> {
    let sizes = processes.iter().filter_map(|&pid| memory_of(pid, file, key));
    sizes.map(|Size(bytes)| bytes as f64 / 1e6).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub(crate) fn many_processes(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    let run = start_many(lab, flags, "")?;
    let processes = run.processes_at(7)?;
    let nodes = with_role(&processes, "node");
    let ([idle], ready) = (busy([&processes])?, run.ready.as_secs_f64());
    // Reading this stalls a process, so it is done before there are requests to delay.
    let memory = mean(&megabytes(&nodes, "smaps_rollup", "Pss:"));
    let (real, slowed) = (run.summary()?, start_many(lab, flags, "--speed 0.5")?.summary()?);
    let sim = format!("`sim`: {}", figures(&lab.cachenet("run many.toml --on sim --json")?.json()?)?);
    let work = format!("`local`, {} nodes", nodes.len());
    Ok(vec![
        [
            work.clone(),
            format!("Ready in {ready:.1} s; {memory:.1} MB each (PSS); idle at {idle:.0}% of a core"),
            String::new(),
        ],
        [format!("{work}, under load"), format!("{}; {}", verdict(&real)?, figures(&real)?), sim.clone()],
        [
            format!("{work}, under load, `--speed 0.5`"),
            format!("{}; {}", verdict(&slowed)?, figures(&slowed)?),
            sim,
        ],
    ])
}

pub(crate) fn fan_in(lab: &Lab, flags: &Flags) -> Result<Vec<Row>> {
    let run = start_many(lab, flags, "--set control.watch=true --set control.hello=1s")?;
    let processes = run.processes_at(7)?;
    let (nodes, controller) = (with_role(&processes, "node"), with_role(&processes, "controller"));
    let [all, controller_alone] = busy([&processes, &controller])?;
    let memory = mean(&megabytes(&controller, "status", "RssAnon:"));
    let figure = format!(
        "Idle at {all:.0}% of a core; the controller takes {controller_alone:.1}% and {memory:.0} MB; {}",
        verdict(&run.summary()?)?
    );
    Ok(vec![[format!("`local`, {} nodes that greet each second", nodes.len()), figure, String::new()]])
}

/// Half of the nodes die and return, and every link breaks now and then.
const CHURN: &str = r#"
    duration = "600s"
    topology = { generate = { kind = "grid", rows = 3, columns = 4 }, default_delay = "2ms" }
    caching = { at = "all", capacity = 500 }
    catalog = { objects = 100000, size = "4KB" }
    origins = [{ at = "0" }]
    clients = [{ at = ["3", "8", "11"], total_rate = 2000 }]
    faults = [{ kind = "churn", nodes = ["1", "2", "5", "6", "7", "10"], links = "all", mttf = "60s", mttr = "2s" }]
"#;

/// The most that the launcher, the controller or a node holds: megabytes, and open files.
fn most_held(run: &Running<'_>, role: &str, second: u64) -> Result<(f64, usize)> {
    let processes = with_role(&run.processes_at(second)?, role);
    let memory = megabytes(&processes, "status", "RssAnon:").into_iter().fold(0.0, f64::max);
    Ok((memory, processes.into_iter().filter_map(open_files_of).max().context("no such process")?))
}

pub(crate) fn long_run(lab: &Lab, _: &Flags) -> Result<Vec<Row>> {
    const ROLES: [(&str, &str); 3] =
        [("node", "the largest node"), ("controller", "the controller"), ("run", "the launcher")];
    lab.write("churn.toml", CHURN)?;
    let (run, mut samples) = (lab.start_run("churn.toml")?, ROLES.map(|_| (Vec::new(), Vec::new())));
    for second in [120, 240, 360, 480, 599] {
        for ((role, _), (memory, files)) in ROLES.iter().zip(&mut samples) {
            let (megabytes, open) = most_held(&run, role, second)?;
            memory.push(format!("{megabytes:.1}"));
            files.push(open.to_string());
        }
    }
    let summary = run.summary()?;
    let faults = summary["faults"].as_array().map_or(0, Vec::len);
    let held = ROLES.iter().zip(samples).map(|((_, name), (memory, files))| {
        let figure = format!("{} MB; {} open files", memory.join(", "), files.join(", "));
        [format!("Every two minutes of that: {name}"), figure, String::new()]
    });
    let run = [format!("`local`, 10 minutes with {faults} faults"), verdict(&summary)?, String::new()];
    Ok([run].into_iter().chain(held).collect())
}
