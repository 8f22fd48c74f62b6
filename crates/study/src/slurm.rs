//! Submitting a study to Slurm: a job array of shards, then a job that builds the report.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use fcnet_core::files::write_atomically;
use fcnet_core::seed::{quoted, short_hex};
use fcnet_core::{Error, Result};
use sha2::{Digest, Sha256};

use crate::run::Loader;
use crate::settings::Shard;
use crate::study::Study;

/// Slurm's default `MaxArraySize` allows indices up to this.
const MOST_JOBS: usize = 1000;

/// What [`Study::submit`] did.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Submission {
    /// Nothing: the run is finished.
    Finished,
    /// Nothing: the run's jobs with these ids are still queued or running.
    Queued(Vec<String>),
    /// The missing parts were submitted.
    #[non_exhaustive]
    Submitted {
        /// The id of the job array.
        array: String,
        /// How many parts it runs.
        missing: usize,
        /// How many parts the study has.
        parts: usize,
        /// The id of the job that builds the report.
        report: String,
    },
}

impl Study {
    /// Submits whatever the run folder lacks. The jobs run `program`, an `fcnet` that every node
    /// can reach.
    pub fn submit(&self, program: &Path) -> Result<Submission> {
        let plan = &self.plan;
        if plan.source.is_in_memory() {
            return Err(Error::Usage(
                "--slurm cannot hand trials in memory to other machines\n  write them to a trials file first".into(),
            ));
        }
        let mut loader = Loader::new(plan);
        loader.check_data(plan.is_resumed()?)?;
        let folder = std::path::absolute(self.folder()).map_err(Error::reading(self.folder()))?;
        // Asking first also finds out, before anything is written, whether Slurm is here at all.
        let name =
            format!("fcnet-{}", &short_hex(Sha256::new().chain_update(quoted(&folder)))[..8]);
        let queued = queued_jobs(&name)?;
        if !queued.is_empty() {
            return Ok(Submission::Queued(queued));
        }
        let lock = plan.folder.lock_for_training(None)?;
        plan.begin(&plan.manifest.run.device, true)?;

        let units = plan.units();
        let parts = plan
            .settings
            .slurm
            .jobs
            .unwrap_or(plan.manifest.subjects.len().min(MOST_JOBS))
            .min(units.len());
        let is_missing = |&part: &usize| {
            !plan.units_of(Shard { part, parts }).into_iter().all(|unit| loader.is_finished(unit))
        };
        let missing: Vec<usize> = (1..=parts).filter(is_missing).collect();
        if missing.is_empty() {
            return Ok(Submission::Finished);
        }
        // Compute nodes are often cut off from the internet, so any download happens here.
        for unit in missing.iter().flat_map(|&part| plan.units_of(Shard { part, parts })) {
            loader.data_digest(unit);
        }
        let program = shell_word(program)?;
        let train = format!(
            "{program} train --experiment run.toml --out . --shard \"$SLURM_ARRAY_TASK_ID/{parts}\" --threads \"${{SLURM_CPUS_PER_TASK:-1}}\""
        );
        // Explaining rebuilds the report too.
        let last = if self.wants_explanation() { "explain" } else { "report" };
        for (script, command) in [("train.sh", train), ("report.sh", format!("{program} {last} ."))]
        {
            write_atomically(
                &folder.join("slurm").join(script),
                format!("#!/bin/sh\nexec {command}\n"),
            )?;
        }
        // The first job may start before `sbatch` returns.
        drop(lock);

        let slurm = &plan.settings.slurm;
        let threads = plan.settings.threads.map(|threads| threads.to_string());
        let submit = |script: &str, log: &str, options: &[(&str, &Option<String>)]| {
            let mut workdir = OsString::from("--chdir=");
            workdir.push(&folder);
            let given = options
                .iter()
                .filter_map(|(option, value)| Some(format!("--{option}={}", value.as_ref()?)));
            let mut sbatch = Command::new("sbatch");
            sbatch.args([
                "--parsable",
                &format!("--job-name={name}"),
                &format!("--output=slurm/{log}.log"),
            ]);
            sbatch
                .arg(workdir)
                .args(&slurm.sbatch)
                .args(given)
                .arg(folder.join("slurm").join(script));
            // On a federation the id is followed by the cluster's name.
            Ok(output_of(&mut sbatch)?.trim().split(';').next().unwrap_or_default().to_owned())
        };
        let common = [("partition", &slurm.partition), ("time", &slurm.time), ("mem", &slurm.mem)];
        let gres = slurm.gpus.as_ref().map(|gpus| format!("gpu:{gpus}"));
        let own =
            [("array", &Some(ranges(&missing))), ("gres", &gres), ("cpus-per-task", &threads)];
        let array: String = submit("train.sh", "part-%a-job-%A", &[&common[..], &own].concat())?;
        // `afterany`, so that a failed subject is named in a report and leaves no job waiting.
        let own = [("dependency", &Some(format!("afterany:{array}")))];
        let report = submit("report.sh", "report-job-%j", &[&common[..], &own].concat()).map_err(|error: Error| {
            error.within(format!("job array {array} is submitted, and its last part builds the report, but the report's own job is not"))
        })?;
        Ok(Submission::Submitted { array, missing: missing.len(), parts, report })
    }
}

fn queued_jobs(name: &str) -> Result<Vec<String>> {
    let listed =
        output_of(Command::new("squeue").args(["--noheader", "--format=%F", "--name", name]))?;
    let mut ids: Vec<String> = listed.split_whitespace().map(String::from).collect();
    ids.sort();
    ids.dedup();
    Ok(ids)
}

fn output_of(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.output().map_err(|cause| {
        Error::Refused(format!(
            "--slurm needs Slurm's sbatch and squeue, and {program} cannot be run: {cause}\n  submit from a login node, or use --shard K/N with another scheduler"
        ))
    })?;
    if !output.status.success() {
        return Err(Error::Refused(format!(
            "{program} failed: {}\n  check --partition, --gpus, --time, --mem and --threads against the cluster's limits",
            String::from_utf8_lossy(&output.stderr).trim().replace('\n', "\n  ")
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// `path` as one word of a shell script. It is the only text in a script that is not ours:
/// settings reach the jobs through `run.toml`, and options reach `sbatch` as arguments.
fn shell_word(path: &Path) -> Result<String> {
    let text = path.to_str().ok_or_else(|| {
        Error::Refused(format!(
            "the path {} is not UTF-8\n  install fcnet somewhere else",
            path.display()
        ))
    })?;
    Ok(format!("'{}'", text.replace('\'', r"'\''")))
}

/// Rising numbers as `1-3,7`.
fn ranges(numbers: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_parts_become_ranges() {
        assert_eq!(ranges(&[1, 2, 3, 7, 9, 10]), "1-3,7,9-10");
    }

    #[test]
    fn a_quote_in_the_path_stays_inside_the_word() {
        assert_eq!(shell_word(Path::new("/it's $HOME/fcnet")).unwrap(), r"'/it'\''s $HOME/fcnet'");
    }
}
