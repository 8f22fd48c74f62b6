//! KCS-FC: the elastic net's weights as a map of which pairs, bands and times matter, after chapter 5
//! of García-Murillo's 2024 thesis.

mod clusters;
mod variants;
mod weights;

use fcnet_decoders::Insight;
use fcnet_report::{ColourBar, Grade, ScalpMap, ScalpMaps};
use fcnet_study::Result;

use self::weights::Weights;
use crate::cap::{Cap, UNPLACED};
use crate::maths::links::strongest;
use crate::maths::{falling_order, pairs};
use crate::output::Output;
use crate::relevance::{Kind, Relevance};
use crate::run::{Model, Run, Subject};

const KIND: Kind = Kind {
    name: "elastic-net weights",
    meaning: "the size of the elastic net's weights on the channel's links or filters, over all bands and windows",
};
/// Smaller weights count as none when the strongest links are picked.
const NEGLIGIBLE: f64 = 1e-8;

/// Each subject's cluster under one entry, if it has clusters.
type Clustered<'a> = (Model<'a>, Option<Vec<(&'a str, Grade)>>);

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let mut all: Vec<Clustered> = Vec::new();
    for model in run.models().filter(|model| model.shows(Insight::KernelWeights)) {
        let (subjects, maps): (Vec<_>, Vec<_>) = model
            .each_subject(examine)?
            .into_iter()
            .map(|(subject, (weights, map))| ((subject, weights), map))
            .unzip();
        if subjects.is_empty() {
            continue;
        }
        out.page.section(&format!("{}: links, bands and times", model.name()));
        subjects.iter().for_each(|(subject, weights)| write(*subject, weights, out));
        all.push((model, clusters::present(&subjects, out)));
        out.each_subject(&subjects, draw);
        out.relevance.extend(maps);
    }
    variants::present(&all, out);
    Ok(())
}

fn examine(subject: Subject) -> Result<(Weights, Relevance)> {
    let (run, tmin) = (subject.run(), subject.trials()?.tmin());
    let of_fold = |fold| Ok(Weights::of(&subject.fold_model(fold)?, tmin, run)?.overall().channels);
    let folds = subject.folds().iter().map(of_fold).collect::<Result<_>>()?;
    let weights = Weights::of(&subject.one_model()?, tmin, run)?;
    let map = Relevance::new(subject, KIND, weights.overall().channels, folds);
    Ok((weights, map))
}

fn write(subject: Subject, weights: &Weights, out: &mut Output) {
    let (name, model, channels) = (subject.name, subject.model.label(), &subject.plan.channels);
    let (links, ends): (_, Vec<_>) = (weights.overall().links, pairs(channels.len()).collect());
    let is_strong = strong(&links);
    for pair in falling_order(&links).into_iter().filter(|&pair| links[pair] > 0.0) {
        let [a, b] = ends[pair].map(|end| &channels[end]);
        let cells = row![name, model, a, b, links[pair], is_strong(links[pair])];
        out.csv("kcs_fc_links", "subject,model,channel_a,channel_b,relevance,strong", cells);
    }
    for (([start, end], (low, high)), map) in weights.cells().zip(weights.channel_maps()) {
        for (channel, value) in channels.iter().zip(map).filter(|each| each.1 > 0.0) {
            let cells = row![name, model, start, end, low, high, channel, value];
            out.csv("kcs_fc_maps", "subject,model,start,end,low,high,channel,relevance", cells);
        }
    }
}

fn strong(links: &[f64]) -> impl Fn(f64) -> bool + use<> {
    strongest(links.iter().copied().filter(|&link| link > NEGLIGIBLE).collect())
}

/// An empty chart for [`overall_map`]s.
fn overall_chart(has_links: bool) -> ScalpMaps {
    let chart = ScalpMaps::new(ColourBar::purple("Channel relevance", 0.0, 1.0)).most_in_a_row(3);
    if has_links { chart.link_colours(ColourBar::warm("Link relevance", 0.0, 1.0)) } else { chart }
}

/// The channels' relevance, under the strong links.
fn overall_map(cap: &Cap, overall: &weights::Overall) -> Option<ScalpMap> {
    let is_strong = strong(&overall.links);
    let links = pairs(cap.names.len()).zip(&overall.links).filter(|link| is_strong(*link.1));
    Some(links.fold(cap.map(&overall.channels)?, |map, (ends, &weight)| map.link(ends, weight)))
}

fn draw(out: &mut Output, subject: Subject, weights: &Weights) {
    let (cap, overall) = (subject.cap(), weights.overall());
    let Some(map) = overall_map(&cap, &overall) else {
        return out.left_out("the scalp maps", UNPLACED);
    };
    let mut chart = overall_chart(!overall.links.is_empty());
    chart.map("", map);
    let caption = "The elastic net's weights, averaged over all bands and windows and summed for each channel. Lines, which CSP \
                   features lack, are the strongest 1% of the links that have any weight.";
    out.figure(&subject.file("links"), chart.draw(), &subject.caption(caption));

    let mut chart = ScalpMaps::new(ColourBar::purple("Channel relevance", 0.0, 1.0))
        .most_in_a_row(weights.bands.len().max(6));
    for (cell, (([start, _], (low, high)), values)) in
        weights.cells().zip(weights.channel_maps()).enumerate()
    {
        if cell % weights.bands.len() == 0 {
            chart.row(format!("{} s", (100.0 * start).round() / 100.0));
        }
        let title =
            if cell < weights.bands.len() { format!("{low}–{high}") } else { String::new() };
        chart.map(title, cap.map(&values).unwrap_or_default());
    }
    let caption = format!(
        "The same weights for each frequency band (columns, in Hz) and each window of {} s (rows, by their start after the \
         cue), on one scale. A white head is a band and time that the decoder does not use.",
        weights.tau
    );
    out.figure(&subject.file("bands-and-windows"), chart.draw(), &subject.caption(&caption));
}
