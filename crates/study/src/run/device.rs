//! What a study has left to train, for `--device auto` to time.

use fcnet_core::Result;
use fcnet_decoders::internal::{Choice, Workload, choose};
use fcnet_models::Card;
use fcnet_results::{Entry, Tune};

use super::loader::Loader;
use super::search::points;
use crate::plan::{Plan, UnitId};

/// The faster of `card` and the processor for what is missing of `units`.
pub(crate) fn choose_device(
    plan: &Plan,
    units: &[UnitId],
    loader: &mut Loader,
    card: &Card,
) -> Result<Choice> {
    let is_missing =
        |&unit: &UnitId| plan.entry(unit).schedule.is_some() && !loader.is_finished(unit);
    let missing: Vec<UnitId> = units.iter().copied().filter(is_missing).collect();
    let mut work = Vec::new();
    let mut jobs = 0;
    // Backwards, which leaves the trials that are needed first in memory.
    for model in plan.models.iter().rev() {
        let own: Vec<UnitId> =
            missing.iter().copied().filter(|&unit| plan.entry(unit).model == model.name).collect();
        // The first subject that loads stands for all of this model's subjects and entries.
        let Some((entry, loaded)) =
            own.iter().find_map(|&unit| Some((plan.entry(unit), loader.load(unit).ok()?)))
        else {
            continue;
        };
        let Some(schedule) = entry.schedule else { continue };
        let folds = loaded.folds.len();
        let fits = own.iter().map(|&unit| fits_of(plan, plan.entry(unit), folds)).sum();
        let counts = [loaded.folds[0].train.len(), fits, schedule.epochs];
        work.push(Workload::new(
            model,
            &entry.options,
            &loaded.cohort.shape,
            counts,
            schedule.batch,
        ));
        jobs += own.len()
            * (folds + usize::from(plan.manifest.run.refit) + plan.manifest.run.permutations);
    }
    choose(card, &work, plan.threads(), jobs.clamp(1, plan.threads()))
}

/// About how many fits `entry` makes of one subject.
fn fits_of(plan: &Plan, entry: &Entry, folds: usize) -> usize {
    let run = &plan.manifest.run;
    let for_each_fold = match entry.tune {
        Tune::Nested => 1 + points(entry) * run.inner_folds,
        _ => 1 + points(entry),
    };
    for_each_fold * (folds * (1 + run.permutations) + usize::from(run.refit))
}
