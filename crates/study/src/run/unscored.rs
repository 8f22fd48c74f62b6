//! The model that a study would save, without its folds and its folder.

use std::sync::Arc;

use fcnet_core::seed::Seed;
use fcnet_core::{Error, Result, Split};
use fcnet_decoders::internal::{Workload, choose};
use fcnet_decoders::{Device, ModelFile};
use fcnet_models::Card;
use fcnet_results::{SubjectPlan, Tune};
use tracing::{info, warn};

use super::cohort::Cohort;
use super::fitting::Fitter;
use super::loader::{Loaded, Loader};
use super::unit::{ALL_SUBJECTS, Job, REFIT, Unit};
use super::{Observer, Run, catch_panic, locked, pool};
use crate::plan::{Plan, UnitId};

const ONLY: UnitId = UnitId { subject: 0, entry: 0 };

pub(crate) fn fit_unscored(
    plan: &Plan,
    device: &Device,
    observer: &dyn Observer,
) -> Result<ModelFile> {
    let is_pooled = plan.manifest.run.split == Split::Subject;
    let [entry] = &plan.manifest.entries[..] else {
        return Err(Error::Usage("a single fit takes one model, tuned in one way".into()));
    };
    if entry.tune == Tune::Published {
        return Err(Error::Usage(
            "--tune published chooses on test splits, and a single fit has none\n  use --tune nested".into(),
        ));
    }
    if plan.manifest.subjects.len() > 1 && !is_pooled {
        return Err(Error::Usage(
            "a single fit takes one subject, or with --split subject all".into(),
        ));
    }
    let workers = pool(plan.threads())?;
    let mut loader = Loader::new(plan);
    let cohort = workers.install(|| {
        let cohort = loader.cohort(&plan.manifest.subjects, &entry.preprocessing)?;
        plan.manifest.subjects.iter().try_for_each(|subject| cohort.position(subject).map(drop))?;
        loader.check_entry(entry, &cohort)?.inspect(|warning| warn!("{warning}"));
        Ok::<_, Error>(cohort)
    })?;
    let mut cues = cohort.cues.clone();
    cues.retain(|cue| cue.row.is_some());

    let run = Run::new(plan, &[ONLY], faster_device(plan, &cohort, device)?, observer);
    let seed = Seed::of_subject(plan.manifest.run.seed, plan.subject(ONLY));
    let mut summary = SubjectPlan::default();
    summary.classes = cohort.shape.classes.clone();
    let loaded = Loaded { cohort, position: 0, seed, folds: Vec::new(), summary };
    let mut unit = Unit::new(&run, ONLY, loaded, Arc::default());
    unit.fits = unit.fits_of(&Job::Refit);
    let name = if is_pooled { ALL_SUBJECTS } else { REFIT };
    let fit = || {
        catch_panic(|| unit.final_model(&Fitter::new(&unit, unit.fits), &cues, name, None, false))
    };
    let model = workers.install(|| {
        fit().or_else(|error| if run.falls_back_after(&error) { fit() } else { Err(error) })
    });
    model.map_err(|error| locked(&run.fatal).take().unwrap_or(error))
}

/// `device`, or a GPU if that is `auto` and the GPU is faster.
fn faster_device(plan: &Plan, cohort: &Cohort, device: &Device) -> Result<Device> {
    let entry = plan.entry(ONLY);
    let schedule = entry.schedule.filter(|_| device.is_automatic());
    let Some((schedule, card)) = schedule.and_then(|schedule| Some((schedule, Card::hardware(0)?)))
    else {
        return Ok(device.clone());
    };
    let counts = [cohort.trials.len(), 1, schedule.epochs];
    let work =
        Workload::new(&plan.models[0], &entry.options, &cohort.shape, counts, schedule.batch);
    let choice = choose(&card, &[work], plan.threads(), 1)?;
    info!("device {}; {}", choice.device.name(), choice.reason);
    Ok(choice.device)
}
