//! Pre-training on the data of `--pretrain-on`, which is kept in the user's cache for later runs.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use fcnet_core::files::write_atomically;
use fcnet_core::recipe::RecipeOptions;
use fcnet_core::seed::{Seed, short_hex};
use fcnet_core::{Error, PROGRAM_VERSION, Result};
use fcnet_datasets::Store;
use fcnet_decoders::{Device, ModelFile};
use fcnet_results::Entry;
use fcnet_signal::{Preprocessing, Trials, Window};
use serde_json::json;
use sha2::{Digest, Sha256};
use tracing::{info, warn};

use super::cohort::load_subject;
use super::others::Quota;
use super::unit::Unit;
use super::{catch_panic, locked};
use crate::donors::Donors;
use crate::sketch::Sketches;

/// Each donor gives at least this many trials if they have them, which keeps downloads few.
const LEAST_OF_A_DONOR: usize = 100;
/// Seconds after the cue by which imagery is under way.
const IMAGERY_START: f64 = 0.5;
/// Donors that are tried before a study is refused.
const TRIED_FIRST: usize = 3;

/// What this process has pre-trained or read, by a digest of all that went into it.
#[derive(Default)]
pub(super) struct Donations(Mutex<HashMap<String, Donation>>);

#[derive(Clone)]
struct Donation {
    model: Arc<ModelFile>,
    /// Of all trials of the donors that it learned from.
    sketches: Arc<Sketches>,
}

impl Unit<'_> {
    /// What a fit of `entry` starts from. A failure stops the run, since every fold would repeat it.
    pub(super) fn pretrained_on(
        &self,
        donors: &Donors,
        entry: &Entry,
        device: &Device,
    ) -> Result<Arc<ModelFile>> {
        let checked = self.donation(donors, entry, device).and_then(|donation| {
            refuse_own_trials(&donation.sketches, &self.loaded.cohort.trials, donors)?;
            Ok(donation.model)
        });
        checked.map_err(|error| match error.stops_the_run() {
            true => error,
            false => {
                self.run.stop(error);
                Error::Cancelled
            }
        })
    }

    fn donation(&self, donors: &Donors, entry: &Entry, device: &Device) -> Result<Donation> {
        let (plan, own) = (self.run.plan, &self.loaded.cohort.trials);
        let model =
            json!([entry.model, entry.options, entry.schedule.map(|own| (own.batch, own.lr))]);
        let signal = json!([cut_like(own), own.tmin(), own.samples(), own.classes()]);
        let key =
            json!([PROGRAM_VERSION, donors.info.digest, plan.manifest.run.seed, model, signal]);
        let key = short_hex(Sha256::new().chain_update(key.to_string()));
        // Held throughout, which makes other jobs wait for the one that trains.
        let mut known = locked(&self.run.donations.0);
        self.run.check_running()?;
        if let Some(donation) = known.get(&key) {
            return Ok(donation.clone());
        }
        let in_run = plan.folder.pretrained_path(&entry.label, &format!("on-{key}"));
        let in_cache = Store::from_env()
            .cache
            .map(|cache| cache.join(format!("pretrained/{key}.safetensors")));
        let donation = match Donation::read(&in_run).or_else(|| Donation::read(in_cache.as_ref()?))
        {
            Some(donation) => {
                info!("{}: reusing the pre-training on {}", entry.label, donors.info.name);
                donation
            }
            None => {
                let donation = self.on_all_threads(|| self.pretrain_on(donors, entry, device))?;
                if let Some(Err(cause)) = in_cache.map(|path| donation.write(&path)) {
                    let cause = cause.to_string();
                    let cause = cause.lines().next().unwrap_or_default();
                    warn!(
                        "the pre-training is not kept for other runs: {cause}\n  set FCNET_DATA_CACHE to a folder that you can write to"
                    );
                }
                donation
            }
        };
        donation.write(&in_run)?;
        known.insert(key, donation.clone());
        Ok(donation)
    }

    fn pretrain_on(&self, donors: &Donors, entry: &Entry, device: &Device) -> Result<Donation> {
        let cohort = &self.loaded.cohort;
        let subjects: Vec<&String> = donors.source.subjects().iter().collect();
        let most = RecipeOptions::of(&entry.options).pretrain_trials;
        let mut quota = Quota::even(most, subjects.len(), &cohort.shape);
        quota.each = quota.each.max(LEAST_OF_A_DONOR.min(most));
        let mut sketches = Sketches::default();
        let load = |subject: &str| {
            load_donor(donors, subject, &cohort.trials).inspect(|trials| sketches.add(trials))
        };
        let seed = Seed(self.run.plan.manifest.run.seed).branch("pretrain-on");
        let name = &donors.info.name;
        let pool = self.run.trials_of_others(&subjects, load, quota, seed)?.ok_or_else(|| {
            Error::Refused(format!(
                "no subject of {name} can be used\n  see the warnings, or leave out --pretrain-on"
            ))
        })?;
        refuse_own_trials(&sketches, &cohort.trials, donors)?;
        info!("{}: pre-training on {} trials of {name}", entry.label, pool.len());
        let model = self.fit_on_others(entry, &pool, seed, device)?;
        Ok(Donation { model: Arc::new(model), sketches: Arc::new(sketches) })
    }
}

impl Donation {
    /// `None` if it is missing or damaged, and so must be made again.
    fn read(path: &Path) -> Option<Self> {
        let sketches = Sketches::from_bytes(&std::fs::read(path.with_extension("trials")).ok()?)?;
        Some(Self { model: Arc::new(ModelFile::read(path).ok()?), sketches: Arc::new(sketches) })
    }

    fn write(&self, path: &Path) -> Result<()> {
        write_atomically(&path.with_extension("trials"), self.sketches.to_bytes())?;
        self.model.write(path)
    }
}

/// Refuses, before anything is trained, donors of whom the first few cannot be cut like `own`.
pub(super) fn check_donors(donors: &Donors, own: &Trials) -> Result<()> {
    let mut attempts = donors.source.subjects().iter().take(TRIED_FIRST).map(|subject| {
        catch_panic(|| load_donor(donors, subject, own)).map_err(|error| {
            Error::Refused(format!(
                "--pretrain-on {}: subject {subject} cannot be cut like your trials: {error}",
                donors.info.name
            ))
        })
    });
    let first =
        attempts.next().unwrap_or_else(|| Err(Error::refused("--pretrain-on has no subject")));
    let trials = first.or_else(|error| attempts.find_map(Result::ok).ok_or(error))?;
    let mut sketches = Sketches::default();
    sketches.add(&trials);
    refuse_own_trials(&sketches, own, donors)
}

fn load_donor(donors: &Donors, subject: &str, own: &Trials) -> Result<Trials> {
    let mut preprocessing = cut_like(own);
    let load = |preprocessing: &Preprocessing| load_subject(&donors.source, subject, preprocessing);
    let trials = match load(&preprocessing) {
        // Trials that are used whole may not say when they start, and the donor's may be uncut or longer.
        Ok(trials) if trials.samples() == own.samples() => trials,
        whole if preprocessing.window.is_none() => {
            let start = own.tmin().unwrap_or(IMAGERY_START);
            let end = start + own.samples() as f64 / own.rate();
            preprocessing.window = Some(Window { start, end });
            load(&preprocessing).map_err(|cut| match whole {
                Err(whole) if !whole.to_string().contains("--window") => whole,
                _ => cut,
            })?
        }
        loaded => loaded?,
    };
    if (trials.samples(), trials.classes()) != (own.samples(), own.classes()) {
        return Err(Error::refused(
            "its classes or the length of its trials differ\n  give a --window that both have",
        ));
    }
    Ok(trials)
}

/// The preprocessing that gives trials with the channels, rate and window of `own`.
fn cut_like(own: &Trials) -> Preprocessing {
    let mut preprocessing = own.preprocessing().cloned().unwrap_or_else(Preprocessing::none);
    (preprocessing.channels, preprocessing.montage) = (Some(own.channels().into()), None);
    preprocessing.rate = Some(own.rate());
    preprocessing
}

fn refuse_own_trials(sketches: &Sketches, own: &Trials, donors: &Donors) -> Result<()> {
    match sketches.count_among(own) {
        0 => Ok(()),
        count => Err(Error::Refused(format!(
            "--pretrain-on {} holds {count} of your own trials, so pre-training would see test trials\n  \
             leave out that person, as in --pretrain-on DATA:2-12",
            donors.info.name
        ))),
    }
}
