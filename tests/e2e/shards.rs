//! One sweep in several processes, and the jobs that start them.

use rustix::process::Signal;

use crate::support::*;

const SWEEP: &str = "chain.toml --set duration=100s --vary caching.capacity=5..500x10 --vary caching.policy=lru,fifo --seeds 6";

#[track_caller]
fn assert_same_tables(desk: &Desk, one: &str, other: &str) {
    for table in ["means.csv", "runs.csv", "differences.csv", "table.tex", "report.html"] {
        desk.shell(&format!("cmp {one}/{table} {other}/{table}"));
    }
}

#[test]
fn three_shards_at_once_give_the_tables_of_one_sweep() {
    let desk = Desk::new();
    desk.ok(&format!("sweep {SWEEP} --out whole"));
    for (out, shards) in [("from-1", [1, 2, 3]), ("from-0", [0, 1, 2])] {
        let shards = shards.map(|k| desk.spawn(&format!("sweep {SWEEP} --shard {k}/3 --out {out}")));
        shards.map(Running::wait).iter().for_each(|ended| assert_eq!(ended.code, Some(0), "{}", ended.err));
        assert_same_tables(&desk, "whole", out);
    }
}

#[test]
fn a_killed_shard_keeps_what_it_had_finished() {
    let desk = Desk::new();
    let line = |k: u32| format!("sweep {SWEEP} --set duration=400s --jobs 1 --shard {k}/3 --out parts");
    let finished = || desk.shell("ls parts/runs/*/summary.json 2> /dev/null || true");
    let victim = desk.spawn(&line(2));
    wait_for("a finished run", || Some(finished()).filter(|list| !list.is_empty()));
    signal(victim.pid(), Signal::KILL);
    victim.wait();
    let facts = format!("cat {}", finished().replace("summary", "run").replace('\n', " "));
    let (kept, is_whole) = (desk.shell(&facts), finished().lines().count() == 12);

    let others = [1, 3].map(|k| desk.spawn(&format!("{} --json", line(k)))).map(Running::wait);
    assert!(others.iter().all(|ended| ended.code == Some(0)));
    assert!(is_whole || (!desk.path("parts/means.csv").exists() && others[0].out.contains("\"cells\": []")));
    // A job system may start it twice.
    assert!(
        [2, 2].map(|k| desk.spawn(&line(k))).map(Running::wait).iter().all(|ended| ended.code == Some(0))
    );
    desk.ok(&format!("sweep {SWEEP} --set duration=400s --out whole"));
    assert_same_tables(&desk, "whole", "parts");
    assert_eq!(desk.shell(&facts), kept, "a finished run was run again");
}

#[test]
fn a_run_that_fails_in_one_shard_is_named_by_the_last() {
    let desk = Desk::new();
    let shard = |k: u32| {
        desk.call(&format!(
            "sweep chain.toml --vary caching.policy=belady,lru --seeds 1 --shard {k}/2 --out s"
        ))
    };
    assert_eq!(shard(1).code, Some(1));
    let last = shard(2);
    assert!(last.code == Some(0) && last.err.contains("1 runs of other shards failed"), "{}", last.err);
    assert!(
        desk.read("s/report.html").contains("belady, seed 1 failed") && desk.csv("s/runs.csv").len() == 1
    );
}

#[test]
fn shards_of_different_sweeps_are_not_mixed() {
    let desk = Desk::new();
    desk.ok("sweep chain.toml --seeds 2 --shard 1/2 --out s");
    let other = desk.call("sweep chain.toml --seeds 2 --set clients.rate=7 --shard 2/2 --out s");
    assert!(other.code == Some(2) && other.err.contains("other settings"), "{}", other.err);
    for line in ["--shard 3/2 --out s", "--shard 1/2", "--shard 1/2 --out ."] {
        assert_eq!(desk.call(&format!("sweep chain.toml {line}")).code, Some(2), "{line}");
    }
}

/// A sweep over files with awkward names. Its results are in `whole`, and its files are then gone.
fn deploy(target: &str, requests: u32) -> Desk {
    let desk = Desk::new();
    desk.shell(&format!(
        "mkdir 'my data'; cd 'my data'; seq {requests} | awk '{{ print $1 * $1 % 300 }}' > \"it's a.txt\"\n\
         seq 900 | awk '{{ print $1 % 70 }}' | gzip > '$b.txt.gz'; printf 'client cache\\ncache origin\\n' > net.txt"
    ));
    desk.write(
        "my data/by log.toml",
        "scenario = '../chain.toml'\nset = ['topology={ file = \"net.txt\" }', 'duration=']\n\
         [vary]\n'clients.trace' = [\"it's a.txt\", '$b.txt.gz']",
    );
    let sweep = "'my data/by log.toml' --vary caching.capacity=20..80x2 --metric byte_hit_ratio --seeds 2";
    desk.ok(&format!("sweep {sweep} --out whole"));
    desk.ok(&format!("deploy {target} {sweep} --shards 3 --out written"));
    desk.shell("rm -r 'my data' chain.toml; mv written job");
    desk
}

#[test]
fn the_script_of_a_slurm_job_stands_alone() {
    let desk = deploy("slurm", 1000);
    desk.shell("cd job; for task in 1 2 3; do SLURM_ARRAY_TASK_ID=$task sh sweep.sbatch; done");
    assert_same_tables(&desk, "whole", "job/results");
    for line in [
        "slurm demo --tls",
        "slurm demo --image x",
        "compose demo --seeds 2",
        "slurm demo --vary caching.policy=lru,typo",
    ] {
        assert_eq!(desk.call(&format!("deploy {line} --out refused")).code, Some(2), "{line}");
    }
    assert!(!desk.path("refused").exists());
}

#[test]
#[ignore = "needs slurmctld, slurmd and munge"]
fn an_array_job_runs_on_slurm_as_root() {
    let desk = deploy("slurm", 1000);
    // In a network of its own, which has nothing but loopback.
    let slurm = repository().join("tests/e2e/slurm.sh");
    desk.shell(&format!("cd job; unshare --net --uts bash '{}' sbatch --wait sweep.sbatch", slurm.display()));
    assert_same_tables(&desk, "whole", "job/results");
    assert_eq!(desk.shell("cd job; ls shard-*.log | wc -l"), "3");
}

#[test]
#[ignore = "needs kubectl, kubernetes-validate and Docker"]
fn a_kubernetes_job_is_valid_and_its_containers_run_the_sweep() {
    // The second trace is too large for a ConfigMap.
    for requests in [1000, 50_000] {
        let (desk, script) = (deploy("k8s", requests), repository().join("tests/e2e/run_job.py"));
        let tag = format!("cachenet:job-{}", std::process::id());
        desk.ok(&format!("image --tag {tag}"));
        let delivered = desk.shell(&format!(
            "trap 'docker image rm {tag} > /dev/null' EXIT; kubectl kustomize job > all.yaml\n\
             kubernetes-validate --strict --quiet all.yaml > /dev/null; python3 '{}' all.yaml job/inputs {tag}",
            script.display()
        ));
        assert_eq!(delivered == "delivered", requests > 1000);
        assert_same_tables(&desk, "whole", "results");
    }
}
