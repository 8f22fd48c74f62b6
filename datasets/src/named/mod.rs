//! The datasets that `--data` knows by name. A new one is a file here and a line in [`DATASETS`].

mod archive;
mod bciiv2;
mod cho2017;
mod eegmmidb;
pub(crate) mod files;
mod high_gamma;
mod lee2019;
mod matlab;
mod public;
mod shin2017;
mod weibo2014;
mod zhou2016;

use self::public::Public;

/// Every named dataset.
pub static DATASETS: &[Dataset] = &[
    SIMULATED,
    eegmmidb::DATASET,
    cho2017::DATASET,
    bciiv2::DATASET_2A,
    bciiv2::DATASET_2B,
    high_gamma::DATASET,
    lee2019::DATASET,
    shin2017::DATASET,
    weibo2014::DATASET,
    zhou2016::DATASET,
];

/// A named dataset.
#[derive(Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// What `--data` calls it.
    pub name: &'static str,
    /// Its size and tasks, in one line.
    pub summary: &'static str,
    /// The terms on which it is published.
    pub licence: Option<&'static str>,
    /// Whom to cite.
    pub citation: Option<&'static str>,
    pub(crate) kind: Kind,
}

#[derive(Debug)]
pub(crate) enum Kind {
    Simulated,
    Public(&'static Public),
}

const SIMULATED: Dataset = Dataset {
    name: "simulated",
    summary: "built-in simulator: 3 subjects, 16 channels; left and right hand",
    licence: None,
    citation: None,
    kind: Kind::Simulated,
};

impl Dataset {
    /// The dataset called `name`, in any case.
    pub fn named(name: &str) -> Option<&'static Self> {
        DATASETS.iter().find(|dataset| dataset.name.eq_ignore_ascii_case(name))
    }
}
