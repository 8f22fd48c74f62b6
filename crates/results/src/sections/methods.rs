//! The methods paragraph: every setting in words, with its sources.

use std::collections::BTreeSet;

use fcnet_classic::transfer::Mirror;
use fcnet_core::recipe::{AUTO, RecipeOptions};
use fcnet_core::wording::{counted, list, plural};
use fcnet_core::{Recipe, Split, Validation};
use fcnet_report::{Page, Table};
use fcnet_signal::Preprocessing;

use super::{Report, distinct, plans};
use crate::record::{ModelResults, RunInfo, SubjectPlan, Tune};

const WILCOXON: &str =
    "Wilcoxon (1945). Individual comparisons by ranking methods. Biometrics Bulletin 1";
const ALIGNMENT: &str = "He and Wu (2020). Transfer learning for brain-computer interfaces: a Euclidean space data alignment approach. \
                         IEEE Transactions on Biomedical Engineering 67";
const HOLM: &str = "Holm (1979). A simple sequentially rejective multiple test procedure. \
                    Scandinavian Journal of Statistics 6";
const CHANCE: &str = "Combrisson and Jerbi (2015). Exceeding chance level by chance: the caveat of theoretical chance levels in \
                      brain signal classification and statistical assessment of decoding accuracy. \
                      Journal of Neuroscience Methods 250";

/// Sources, numbered as they are first cited.
#[derive(Default)]
struct References(Vec<String>);

impl References {
    /// As in ` [2]`; nothing for an empty source.
    fn cite(&mut self, source: &str) -> String {
        if source.is_empty() {
            return String::new();
        }
        let known = self.0.iter().position(|known| known == source);
        self.0.extend(known.is_none().then(|| source.to_owned()));
        format!(" [{}]", known.map_or(self.0.len(), |at| at + 1))
    }
}

impl Report<'_> {
    pub(super) fn methods(&self, page: &mut Page) {
        let (mut references, runs) = (References::default(), &self.results.runs);
        let heading = |index: usize| {
            if runs.len() > 1 { format!("Run {}. ", index + 1) } else { String::new() }
        };
        page.section("Methods");
        for (index, run) in runs.iter().enumerate() {
            let models: Vec<&ModelResults> =
                self.results.models.iter().filter(|model| model.run == index).collect();
            let sentences = [
                data(run, &models, &mut references),
                signal(&models),
                evaluation(run, &models, &mut references),
            ];
            page.paragraph(&format!("{}{}", heading(index), sentences.join(" ")));
        }
        page.paragraph(&self.statistics(&mut references));
        let mut table = Table::new(["Model", "Settings"]).prose();
        for standing in &self.ranking.standings {
            let model = self.model(standing);
            table.push([standing.name(), format!("{}{}", heading(model.run), settings(model))]);
        }
        page.table(
            &table,
            "Each model's exact settings. A searched value replaces the one given before it.",
        );
        page.list(&references.0);
        for (index, run) in runs.iter().enumerate() {
            page.folded(
                &format!(
                    "{}run.toml, which repeats the run when given to --experiment",
                    heading(index)
                ),
                |page| page.listing(&run.settings),
            );
        }
    }

    fn statistics(&self, references: &mut References) -> String {
        let mut text = "A subject's score is the mean over folds. Confidence intervals are Student's, over subjects. ".to_owned();
        if self.ranking.tests() > 0 {
            text += &format!(
                "Models scored on the same splits were compared by two-sided Wilcoxon signed-rank tests{} on the subjects' \
                 accuracies, leaving out zero differences, with Holm's correction{} for {}. ",
                references.cite(WILCOXON),
                references.cite(HOLM),
                counted(self.ranking.tests(), "pair"),
            );
        }
        text + &format!(
            "A subject's level of chance is the 95th percentile of a binomial distribution over the trials tested{}, at \
             the share of the commonest class.",
            references.cite(CHANCE)
        )
    }
}

fn data(run: &RunInfo, models: &[&ModelResults], references: &mut References) -> String {
    let source = match run.simulated {
        true => "simulated".into(),
        false => format!(
            "from {}{}",
            run.data,
            references.cite(run.data_citation.as_deref().unwrap_or(""))
        ),
    };
    let subjects = counted(models.first().map_or(0, |model| model.subjects.len()), "subject");
    let plans: Vec<&SubjectPlan> = plans(models.iter().copied()).collect();
    if plans.is_empty() {
        return format!("The data are {source}: {subjects}.");
    }
    let span = |count: fn(&SubjectPlan) -> usize, noun| {
        let (least, most) = plans
            .iter()
            .map(|plan| count(plan))
            .fold((usize::MAX, 0), |(a, b), count| (a.min(count), b.max(count)));
        if least == most {
            counted(most, noun)
        } else {
            format!("{least} to {}", counted(most, noun))
        }
    };
    format!(
        "The data are {source}: {subjects}, with {} of {} each, in the classes {}.",
        span(|plan| plan.trials, "trial"),
        span(|plan| plan.channels.len(), "channel"),
        list(distinct(plans.iter().flat_map(|plan| &plan.classes)), usize::MAX),
    )
}

/// The preprocessing that most models share; the table of settings has every model's.
fn signal(models: &[&ModelResults]) -> String {
    let all: Vec<&Preprocessing> = models.iter().map(|model| &model.entry.preprocessing).collect();
    let uses = |one: &&Preprocessing| all.iter().filter(|other| *other == one).count();
    let Some(commonest) = all.iter().copied().rev().max_by_key(uses) else { return String::new() };
    let exception =
        if uses(&commonest) < all.len() { ", except where the table says otherwise" } else { "" };
    format!("The signal was {}{exception}.", preprocessing(commonest))
}

fn preprocessing(settings: &Preprocessing) -> String {
    let direction = if settings.causal { "forwards only" } else { "forwards and backwards" };
    let steps = [
        settings
            .channels
            .as_ref()
            .map(|channels| format!("taken from the channels {}", channels.join(" "))),
        settings.montage.map(|montage| format!("taken from the montage {montage}")),
        settings.average_reference.then(|| "referenced to the common average".into()),
        settings.notch.map(|mains| format!("notch-filtered at {mains} Hz")),
        settings.band.map(|band| {
            format!(
                "filtered to {}–{} Hz (Butterworth of order {}, {direction})",
                band.low, band.high, settings.filter_order
            )
        }),
        settings
            .window
            .map(|window| format!("cut from {} to {} s after the cue", window.start, window.end)),
        settings.rate.map(|rate| format!("resampled to {rate} Hz")),
        settings.reject.map(|limit| format!("cleared of trials above {limit} µV")),
    ];
    Some(list(steps.into_iter().flatten(), usize::MAX))
        .filter(|steps| !steps.is_empty())
        .unwrap_or_else(|| "used as it came".into())
}

fn evaluation(run: &RunInfo, models: &[&ModelResults], references: &mut References) -> String {
    let entries = || models.iter().map(|model| &model.entry);
    let cited = distinct(
        entries().map(|entry| format!("{}{}", entry.model, references.cite(&entry.citation))),
    );
    let split = match run.split {
        Split::Shuffle(count) => format!(
            "on {} of each subject's trials, each testing on 20%",
            counted(count, "stratified random split")
        ),
        Split::KFold(count) => format!(
            "by stratified {count}-fold cross-validation of each subject's trials, without shuffling"
        ),
        Split::SessionKFold(count) => format!(
            "by stratified {count}-fold cross-validation within each session, without shuffling"
        ),
        Split::Run => "by leaving out each of a subject's runs in turn".into(),
        Split::Session => "by leaving out each of a subject's sessions in turn".into(),
        Split::Subject => "by leaving out each subject in turn and training on the others".into(),
        Split::LastRun => "on each subject's last run, after training on the earlier ones".into(),
        Split::LastSession => {
            "on each subject's last session, after training on the earlier ones".into()
        }
        other => format!("with the split {other}"),
    };
    let mut sentences =
        vec![format!("We scored {} {split} (seed {}).", list(cited, usize::MAX), run.seed)];
    let tuned = |tune| {
        Some(list(distinct(entries().filter(|e| e.tune == tune).map(|e| &e.model)), usize::MAX))
            .filter(|names| !names.is_empty())
    };
    sentences.extend(tuned(Tune::Nested).map(|names| {
        format!("Nested tuning chose the settings of {names} on up to {} folds of the training trials alone.", run.inner_folds)
    }));
    sentences.extend(tuned(Tune::Published).map(|names| {
        format!("Published tuning chose the settings of {names} by their accuracy on the test splits, so those scores are optimistic.")
    }));
    sentences.extend(tuned(Tune::Carried).map(|names| {
        format!("That search was made at one point of the sweep, and {names} kept its choice at the others.")
    }));
    if entries().all(|entry| entry.tune == Tune::None) {
        sentences.push("No setting was tuned.".into());
    }
    sentences.extend(recipe(run, models, references));
    sentences.extend(run.init.as_ref().map(|init| {
        let seen = models.iter().flat_map(|model| &model.subjects).any(|s| s.is_seen_by_init());
        let history = match (seen, init.checked) {
            (true, _) => "which were trained on test trials, so the scores are optimistic",
            (false, true) => "whose record of training trials holds no test trial",
            (false, false) => "whose training data are not recorded",
        };
        format!("Every fit started from the weights in {}, {history}.", init.file)
    }));
    if run.permutations > 0 {
        sentences.push(format!(
            "For the permutation test, the evaluation was repeated on {} of the labels.",
            counted(run.permutations, "permutation")
        ));
    }
    let devices: BTreeSet<&str> = models.iter().flat_map(|model| model.devices(run)).collect();
    let device = match devices.len() {
        0 => String::new(),
        count => format!(", with networks on the {} {}", plural(count, "device"), list(devices, 8)),
    };
    sentences.push(format!("The software was fcnet {}{device}.", run.program_version));
    sentences.join(" ")
}

/// What the networks' training and the predictions had beyond the published way.
fn recipe(run: &RunInfo, models: &[&ModelResults], references: &mut References) -> Vec<String> {
    let networks = || models.iter().filter(|model| model.entry.follows_recipe());
    let recipe_options = |model: &ModelResults| RecipeOptions::of(&model.entry.options);
    let mut sentences = Vec::new();
    if run.recipe == Recipe::Best {
        sentences.push("The networks followed fcnet's recipe “best”, which was chosen on subjects 1 to 12 of eegmmidb, left against right.".into());
    }
    let automatic = plans(networks().filter(|model| model.entry.model == AUTO).copied());
    let parts = distinct(automatic.map(|plan| list(&plan.parts, usize::MAX)));
    sentences.extend(parts.iter().map(|parts| {
        format!("The model auto was an equal vote of {parts}, chosen by the cap alone. It uses no mirror images of a person with more than 50 training trials of each class.")
    }));
    if networks().any(|model| recipe_options(model).align) {
        sentences.push(format!(
            "Alignment{} used each person's training trials alone.",
            references.cite(ALIGNMENT)
        ));
    }
    if let Some(data) = &run.pretrain_on {
        let source = references.cite(data.citation.as_deref().unwrap_or(""));
        sentences.push(format!(
            "Pre-training used {}{source}, which holds none of the study's trials.",
            data.name
        ));
    } else if networks().any(|model| model.entry.pretrains()) {
        sentences.push(
            "Pre-training used other subjects of the study, never the one being scored.".into(),
        );
    } else if (run.recipe == Recipe::Best || !parts.is_empty()) && run.init.is_none() {
        sentences.push("There was no pre-training.".into());
    }
    let is_unmirrored = |model: &&&ModelResults| {
        recipe_options(model).mirror
            && plans([**model]).any(|plan| Mirror::new(&plan.channels, &plan.classes).is_err())
    };
    if networks().any(|model| is_unmirrored(&model)) {
        sentences
            .push("Mirror images were left out where the classes or channels have none.".into());
    }
    if run.recentre {
        sentences.push("With --recentre, each test trial was aligned by a running mean of the covariances of the fold's earlier test trials, whose labels were not used.".into());
    }
    if run.adapt {
        sentences.push("With --adapt, each test trial's logits were corrected by the mean of those of the fold's earlier test trials, whose labels were not used.".into());
    }
    sentences
}

fn settings(model: &ModelResults) -> String {
    let entry = &model.entry;
    let sizes = distinct(
        plans([model]).map(|plan| format!("{} samples at {} Hz", plan.samples, plan.rate)),
    );
    let schedule = entry.schedule.map(|schedule| {
        let batch = schedule
            .batch
            .map_or("all trials in one batch".into(), |size| format!("batches of {size}"));
        format!(
            "Adam at a rate of {} for {}, {batch}",
            schedule.lr,
            counted(schedule.epochs, "epoch")
        )
    });
    let made_of = distinct(plans([model]).map(|plan| list(&plan.parts, usize::MAX)));
    let parts = [
        made_of.first().filter(|first| !first.is_empty()).map(|first| format!("made of {first}")),
        (!entry.options.is_empty()).then(|| entry.options.to_string()),
        schedule,
        entry.schedule.and_then(|schedule| schedule.validation).map(|validation| {
            let trials = match validation {
                Validation::Share(share) => {
                    format!("the latest {:.0}% of each class's training trials", 100.0 * share)
                }
                _ => "the next fold's trials, or without such a fold the latest training trials"
                    .into(),
            };
            format!("weights from the epoch with the lowest loss on {trials}, which were held out")
        }),
        entry.carried_from.as_ref().map(|source| format!("the settings that {source} chose")),
        (!entry.grid.is_empty())
            .then(|| format!("{} search over {}", entry.tune.label(), entry.grid)),
        Some(format!("signal {}", preprocessing(&entry.preprocessing))),
        (!sizes.is_empty()).then(|| format!("trials of {}", list(sizes, 4))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
}
