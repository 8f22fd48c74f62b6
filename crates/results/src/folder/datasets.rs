//! Which of several runs are on one dataset.

use std::collections::BTreeSet;

use crate::record::{Results, SubjectPlan};

/// What a run's data can be recognised by.
struct Origin<'a> {
    /// The dataset or files that `run.toml` names, and the simulator's options.
    source: [Option<toml::Value>; 2],
    classes: BTreeSet<&'a String>,
    /// These outlast a move of the files.
    digests: BTreeSet<&'a String>,
}

impl<'a> Origin<'a> {
    fn of(results: &'a Results, run: usize) -> Self {
        let settings: toml::Table = results.runs[run].settings.parse().unwrap_or_default();
        let models = results.models.iter().filter(|model| model.run == run);
        let plans: Vec<&SubjectPlan> =
            models.flat_map(|model| &model.subjects).flat_map(|subject| &subject.plan).collect();
        Self {
            source: ["data", "simulate"].map(|key| settings.get(key).cloned()),
            classes: plans.iter().flat_map(|plan| &plan.classes).collect(),
            digests: plans.iter().flat_map(|plan| [&plan.fingerprint, &plan.split_id]).collect(),
        }
    }

    fn shares_people_with(&self, other: &Self) -> bool {
        self.source == other.source || !self.digests.is_disjoint(&other.digests)
    }

    fn shares_task_with(&self, other: &Self) -> bool {
        // A run that has loaded nothing has no classes yet.
        self.classes == other.classes || self.classes.is_empty() || other.classes.is_empty()
    }
}

impl Results {
    /// If the runs are on several datasets, names each run's and puts that before its subjects' names,
    /// since subject 1 of one dataset is not subject 1 of another. A dataset is one task on one source.
    pub(crate) fn tell_datasets_apart(&mut self, run_names: &[String]) {
        let origins: Vec<Origin> = (0..self.runs.len()).map(|run| Origin::of(self, run)).collect();
        // For each run, the first that is on its dataset.
        let mut firsts: Vec<usize> = Vec::new();
        for (run, own) in origins.iter().enumerate() {
            let is_alike =
                |other: &Origin| own.shares_people_with(other) && own.shares_task_with(other);
            firsts
                .push(origins[..run].iter().position(is_alike).map_or(run, |alike| firsts[alike]));
        }
        if firsts.iter().all(|&first| first == 0) {
            return;
        }
        let others = |run: usize| {
            let firsts = &firsts;
            (0..firsts.len()).filter(move |&other| firsts[other] != firsts[run])
        };
        let name = |&first: &usize| {
            let data = &self.runs[first].data;
            match others(first)
                .any(|other| self.runs[other].data == *data || run_names[other] == *data)
            {
                true => run_names[first].clone(),
                false => data.clone(),
            }
        };
        let names: Vec<String> = firsts.iter().map(name).collect();
        self.datasets_share_people = (0..origins.len())
            .any(|run| others(run).any(|other| origins[run].shares_people_with(&origins[other])));

        self.subjects.clear();
        for model in &mut self.models {
            for subject in &mut model.subjects {
                subject.subject = format!("{}/{}", names[model.run], subject.subject);
                if !self.subjects.contains(&subject.subject) {
                    self.subjects.push(subject.subject.clone());
                }
            }
        }
        self.runs.iter_mut().zip(names).for_each(|(run, name)| run.dataset = Some(name));
    }
}
