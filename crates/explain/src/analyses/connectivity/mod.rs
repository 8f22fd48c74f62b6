//! KCS-FCnet and IRKCS-FCnet, after chapters 6 and 7 of García-Murillo's 2024 thesis.

mod activations;
pub mod arrays;
mod by_group;
mod comparisons;
mod figures;
mod inside;
mod tables;

use fcnet_study::Result;

use self::activations::Spectral;
use self::inside::{Drops, Inside};
use crate::cap::Cap;
use crate::groups::Groups;
use crate::maths::ks::Pruning;
use crate::maths::links::{channel_sums, entropy};
use crate::maths::{mean, mean_of_rows};
use crate::network::Network;
use crate::output::Output;
use crate::relevance::{Kind, Relevance};
use crate::run::{Run, Subject, test_rows};

const HEAD_WEIGHTS: Kind = Kind {
    name: "head weights",
    meaning: "the summed size of the weights that the last layer gives the channel's links",
};
const LINK_STRENGTH: Kind = Kind {
    name: "link strength",
    meaning: "the summed Kolmogorov–Smirnov statistic of those of the channel's links that separate the classes",
};

/// What one network has learned of one subject.
struct Found {
    cap: Cap,
    /// Of one model on all trials. The rest are means over the folds, each on its test trials.
    pruning: Pruning,
    /// `[classes][pairs]`, signed so that a stronger link favours the class where it is positive.
    weights: Vec<Vec<f64>>,
    entropy: f64,
    drops: Drops,
    spectral: Spectral,
    head_weights: Relevance,
    link_strength: Relevance,
    /// The same before the sum over each channel: its values are those of the pairs.
    links: Relevance,
}

/// A network's subjects.
type Findings<'a> = Vec<(Subject<'a>, Found)>;

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let groups = Groups::of(run).ok();
    let mut all: Vec<Findings> = Vec::new();
    for model in run.models().filter(|model| model.is_connectivity_network()) {
        let found = model.each_subject(examine)?;
        if found.is_empty() {
            continue;
        }
        found.iter().for_each(|(subject, found)| tables::write(*subject, found, out));
        out.page.section(&format!("{}: links and rhythms", model.name())).paragraph(
            "This network filters every channel into a few learned bands, measures how alike each two channels are \
             there, which is their link, and weighs the links in its last layer, the head.",
        );
        tables::strongest_links(&found, out);
        if groups.is_some() && found.len() < model.subjects().len() {
            out.left_out("the groups' figures", "the analysis failed on some of their subjects");
        } else if let Some(groups) = &groups {
            by_group::draw(groups, &found, out);
            out.page.subsection("Each subject");
        }
        out.each_subject(&found, figures::of_a_subject);
        out.relevance.extend(
            found.iter().flat_map(|(_, its)| [&its.head_weights, &its.link_strength]).cloned(),
        );
        all.push(found);
    }
    if !all.is_empty() {
        comparisons::feature_drop(groups.as_ref(), &all, out);
        comparisons::entropy(groups.as_ref(), &all, out);
    }
    Ok(())
}

fn examine(subject: Subject) -> Result<Found> {
    let (trials, device) = (subject.trials()?, &subject.run().device);
    let (channels, everyone): (_, Vec<usize>) =
        (trials.channels().len(), (0..trials.len()).collect());

    let (mut weights, mut entropies, mut drops, mut spectra) = (vec![], vec![], vec![], vec![]);
    let (mut separations, mut starts) = (Vec::new(), Vec::new());
    for fold in subject.folds() {
        let (network, rows) =
            (Network::of(subject.fold_model(fold)?, &trials)?, test_rows(&trials, fold)?);
        let inside = Inside::of(&network, device)?;
        let links = inside.links(&rows);
        entropies.push(mean(&links.entropy));
        // Unpruned, since few links reach significance in one fold's test trials.
        separations.push(links.pruning().statistics);
        drops.push(inside.drops(&links, fold.fold));
        weights.push(inside.signed_weights());
        let start = network
            .untrained(subject.run().saved.fold_seed(subject.name, fold.fold), subject.run())?;
        starts.push(Inside::of(&start, device)?.signed_weights());
        spectra.push(Spectral::of(&inside, &rows));
    }
    let whole = Network::of(subject.one_model()?, &trials)?;
    let pruning = Inside::of(&whole, device)?.links(&everyone).pruning();
    let untrained = whole.untrained(0, subject.run())?;
    let untrained = Inside::of(&untrained, device)?;

    let folds = weights.iter().map(|weights| magnitudes(weights)).collect();
    let weights = mean_of_tables(&weights);
    let mut head = Relevance::new(subject, HEAD_WEIGHTS, magnitudes(&weights), folds);
    head.random = Some(magnitudes(&mean_of_tables(&starts)));
    let mut links = Relevance::new(subject, LINK_STRENGTH, pruning.strengths(), separations);
    links.random = Some(untrained.links(&everyone).pruning().strengths());
    Ok(Found {
        cap: subject.cap(),
        pruning,
        weights,
        entropy: mean(&entropies),
        drops: Drops::mean(&drops),
        spectral: Spectral::mean(spectra),
        head_weights: by_channel(&head, channels),
        link_strength: by_channel(&links, channels),
        links,
    })
}

fn by_channel(pairs: &Relevance, channels: usize) -> Relevance {
    let sums = |links: &Vec<f64>| channel_sums(links, channels);
    let (folds, random) = (pairs.folds.iter().map(sums).collect(), pairs.random.as_ref().map(sums));
    Relevance { values: sums(&pairs.values), folds, random, ..pairs.clone() }
}

impl Found {
    /// Of the matrix of p-values, which rises as more links separate the classes.
    fn pruned_entropy(&self) -> f64 {
        entropy(&self.pruning.p, self.cap.names.len())
    }
}

/// Each pair's summed magnitude over the classes.
fn magnitudes(weights: &[Vec<f64>]) -> Vec<f64> {
    (0..weights[0].len()).map(|pair| weights.iter().map(|class| class[pair].abs()).sum()).collect()
}

/// The mean of `tables`, row by row. An empty row is one that a table has no value for.
fn mean_of_tables(tables: &[impl AsRef<[Vec<f64>]>]) -> Vec<Vec<f64>> {
    let row = |at: usize| {
        mean_of_rows(tables.iter().map(|table| &table.as_ref()[at]).filter(|row| !row.is_empty()))
    };
    (0..tables.first().map_or(0, |table| table.as_ref().len())).map(row).collect()
}
