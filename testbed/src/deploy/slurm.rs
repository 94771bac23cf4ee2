//! A sweep as a Slurm array job.

use anyhow::Result;

use super::sweep::SweepJob;
use crate::program;

/// One word to the shell, whatever is in it.
fn word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./=".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

pub(super) fn files(job: &SweepJob<'_>) -> Result<Vec<(&'static str, String)>> {
    let (command, name, shards, runs) = (program::command()?, job.name(), job.shards, job.sweep.runs);
    let program = [command.get_program()].into_iter().chain(command.get_args());
    let program = Vec::from_iter(program.map(|part| word(&part.to_string_lossy()))).join(" ");
    let args = Vec::from_iter(job.args("", "results").iter().map(|arg| word(arg))).join(" ");
    let script = format!(
        r#"#!/bin/sh
# Made by `cachenet deploy slurm`. README.md says how to use it.
#SBATCH --job-name={name}
#SBATCH --array=1-{shards}
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --output=shard-%a.log
#SBATCH --open-mode=append
#SBATCH --requeue

if [ -n "${{CACHENET:-}}" ]; then set -- "$CACHENET"; else set -- {program}; fi
exec "$@" {args} \
  --shard="$SLURM_ARRAY_TASK_ID/{shards}" --jobs="${{SLURM_CPUS_PER_TASK:-1}}"
"#
    );
    let readme = format!(
        "# A cachenet sweep of {runs} runs in {shards} shards

Put this folder where all compute nodes can write to it. Then run this in the folder:

```sh
sbatch sweep.sbatch
```

Give `sbatch` whatever else your site asks for, such as `--partition`, `--account`, `--time` and `--mem`.
With `--cpus-per-task=4`, each shard does four runs at a time.

The last shard to end writes `results/report.html` and the tables. Each shard's messages are in `shard-N.log`.
If a shard is killed or runs out of time, submit the job again. Runs that have finished are kept.

The script calls the cachenet program that made it. If the compute nodes have that at another path, set the variable
`CACHENET` to that path before you call `sbatch`. The sweep is `inputs/sweep.toml`.
"
    );
    Ok(vec![("sweep.sbatch", script), ("README.md", readme)])
}
