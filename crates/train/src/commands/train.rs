//! `fcnet train`.

use std::num::NonZeroUsize;

use anyhow::{Context, Result};
use clap::Args;
use fcnet::study::Submission;
use fcnet::{Error, ExplainOptions, Settings, Study, Summary};

use super::{explain, report};
use crate::Program;
use crate::console::{self, Watcher};

pub const EXAMPLES: &str = "\
Examples:
  fcnet train --data my.edf --events T1=left,T2=right
  fcnet train --data eegmmidb --subjects 1-3 --model eegnet --split run
  fcnet train --data day2.edf --events T1=left,T2=right --init day1.safetensors --epochs 50
  fcnet train --experiment cho2017-alpha --slurm";

#[derive(Args, Default, PartialEq)]
#[group(skip)]
pub struct Arguments {
    /// A built-in experiment (see `fcnet list`) or a TOML file with these flags as its keys;
    /// flags override it
    #[arg(long, value_name = "NAME|FILE")]
    pub experiment: Option<String>,
    #[command(flatten)]
    pub flags: Settings,
}

impl Arguments {
    pub fn settings(self) -> Result<Settings> {
        Ok(match &self.experiment {
            Some(experiment) => self.flags.over_experiment(experiment)?,
            None => self.flags,
        })
    }
}

pub fn run(settings: Settings, program: &Program) -> Result<()> {
    console::set_quiet(settings.quiet);
    let (submit, quiet) = (settings.slurm.submit, settings.quiet);
    let is_shard = settings.shard.is_some();
    let study = Study::with_models(settings, &program.models)?;
    // A shard downloads only its own subjects, as it comes to them.
    if !is_shard {
        study.source().download(&super::fetch::Bar::new(quiet))?;
    }
    if submit {
        return submit_to_slurm(&study, program);
    }
    let outcome = study.run(&Watcher::start());
    match outcome {
        Err(Error::Cancelled) => Err(Error::Cancelled).context(format!(
            "finished folds are kept in {}, and the same command resumes",
            study.folder().display()
        )),
        outcome => conclude(&study, &outcome?, program),
    }
}

/// Shows the scores, and any explanation of the subjects that are finished.
fn conclude(study: &Study, summary: &Summary, program: &Program) -> Result<()> {
    let shown = report::show(summary);
    if study.wants_explanation() && summary.ranking().leader().is_some() {
        let mut options = ExplainOptions::of_run(study.folder());
        options.threads = NonZeroUsize::new(study.threads());
        explain::show(study.folder(), &options, &program.models)?;
    }
    shown
}

fn submit_to_slurm(study: &Study, program: &Program) -> Result<()> {
    let folder = study.folder().display();
    let message = match study.submit(&program.path()?)? {
        Submission::Queued(jobs) => {
            format!(
                "nothing submitted: jobs {} of {folder} are still in the queue\n",
                jobs.join(", ")
            )
        }
        Submission::Submitted { array, missing, parts, report, .. } => format!(
            "submitted {missing} of {parts} parts as job array {array}, and the report as job {report}\n\
             results: {folder}\nlogs: {}\n",
            study.folder().join("slurm").display()
        ),
        _ => {
            console::note("nothing submitted: the run is finished");
            return conclude(study, &Summary::rebuild(study.folder())?, program);
        }
    };
    Ok(console::print(&message)?)
}
