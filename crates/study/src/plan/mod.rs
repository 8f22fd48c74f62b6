//! A study's settings resolved against its data: all the work, and the folder that it goes to.

mod folder;
mod manifest;

use fcnet_core::{Result, Split};
use fcnet_datasets::Source;
use fcnet_decoders::internal::{Learner, require_order};
use fcnet_decoders::{Device, Model};
use fcnet_results::Entry;
use fcnet_results::internal::{Manifest, RunFolder, UnitFolder};

use crate::digests::{DataDigests, subjects_read};
use crate::donors::Donors;
use crate::init::InitialWeights;
use crate::settings::{CheckedSettings, Settings, Shard};

pub(crate) struct Plan {
    /// As the user gave them.
    pub settings: Settings,
    /// With every default spelt out, as `run.toml` holds them.
    recorded: Settings,
    pub models: Vec<Model>,
    pub init: Option<InitialWeights>,
    pub source: Source,
    pub donors: Option<Donors>,
    pub manifest: Manifest,
    pub folder: RunFolder,
}

/// A unit of work is one entry on one subject, here as positions in the manifest. Shards divide a
/// study between units.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct UnitId {
    pub subject: usize,
    pub entry: usize,
}

impl Plan {
    /// `device` is the name to record, until the run says where it really computes.
    pub fn new(checked: CheckedSettings, source: Source, device: &str) -> Result<Self> {
        let asked = &checked.settings;
        require_order(source.order_known(), asked.recentre, asked.adapt)
            .map_err(|error| error.within(source.name()))?;
        let donors = asked.pretrain_on.as_ref().map(|given| Donors::open(given, asked, &source));
        let donors = donors.transpose()?;
        let (mut manifest, recorded) =
            manifest::describe(&checked, &source, donors.as_ref(), device)?;
        let CheckedSettings { settings, models, init } = checked;
        let folder = match &settings.out {
            Some(out) => RunFolder::new(out),
            None => folder::default(&manifest, &models, &source, settings.names_a_device()),
        };
        let stored = folder.read_manifest().ok();
        let stored = stored.filter(|stored| manifest.changes_since(stored).is_empty());
        // Shards that begin at once on different devices must agree on the id.
        manifest.id = Some(stored.map_or_else(|| manifest.digest("cpu"), |stored| stored.id()));
        Ok(Self { settings, recorded, models, init, source, donors, manifest, folder })
    }

    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.settings.threads.unwrap_or_else(cores)
    }

    /// The entries' positions, with equal preprocessing side by side so that it is done once.
    pub fn entry_order(&self) -> Vec<usize> {
        let entries = &self.manifest.entries;
        let mut order: Vec<usize> = (0..entries.len()).collect();
        order.sort_by_key(|&at| {
            entries.iter().position(|entry| entry.preprocessing == entries[at].preprocessing)
        });
        order
    }

    /// All the work, in the order that loads least.
    pub fn units(&self) -> Vec<UnitId> {
        let order = self.entry_order();
        let of_subject = |subject| order.iter().map(move |&entry| UnitId { subject, entry });
        let mut units: Vec<UnitId> =
            (0..self.manifest.subjects.len()).flat_map(of_subject).collect();
        if self.manifest.run.split == Split::Subject {
            units.sort_by_key(|unit| order.iter().position(|&entry| entry == unit.entry));
        }
        units
    }

    /// The work of `shard`. An entry that takes another's settings needs that one in the same shard,
    /// so such a study is divided between subjects.
    pub fn units_of(&self, shard: Shard) -> Vec<UnitId> {
        let units = self.units();
        if self.manifest.entries.iter().all(|entry| entry.carried_from.is_none()) {
            return shard.of(&units).into();
        }
        let subjects = Vec::from_iter(0..self.manifest.subjects.len());
        units.into_iter().filter(|unit| shard.of(&subjects).contains(&unit.subject)).collect()
    }

    pub fn entry(&self, unit: UnitId) -> &Entry {
        &self.manifest.entries[unit.entry]
    }

    pub fn subject(&self, unit: UnitId) -> &str {
        &self.manifest.subjects[unit.subject]
    }

    /// The subjects whose trials `unit` needs.
    pub fn subjects_read_by(&self, unit: UnitId) -> &[String] {
        subjects_read(self.manifest.run.split, &self.manifest.subjects, unit.subject)
    }

    pub fn unit_folder(&self, unit: UnitId) -> UnitFolder {
        self.folder.unit(&self.entry(unit).label, self.subject(unit))
    }

    pub fn unit_name(&self, unit: UnitId) -> String {
        format!("subject {}, {}", self.subject(unit), self.entry(unit).label)
    }

    pub fn digests(&self) -> DataDigests<'_> {
        DataDigests::new(&self.source, &self.folder)
    }

    /// What fits `entry` on `device`, starting from the weights of any `--init`.
    pub fn learner<'a>(&'a self, entry: &'a Entry, device: &'a Device) -> Learner<'a> {
        let model = self.models.iter().find(|model| model.name == entry.model);
        Learner {
            model: model.expect("entries are made from these models"),
            label: &entry.label,
            options: &entry.options,
            start: self.init.as_ref().map(InitialWeights::start),
            device,
        }
    }
}
