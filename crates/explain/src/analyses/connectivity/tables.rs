//! The subjects' numbers, in the CSV files and on the page.

use fcnet_core::wording::{or_absent, percent};
use fcnet_report::Table;

use super::activations::Rows;
use super::inside::PERCENTS;
use super::{Findings, Found};
use crate::maths::ks::LEVEL;
use crate::maths::links::channel_sums;
use crate::maths::{falling_order, pairs};
use crate::output::Output;
use crate::relevance::two_decimals;
use crate::run::Subject;

pub(super) fn write(subject: Subject, found: &Found, out: &mut Output) {
    let (name, model) = (subject.name, subject.model.label());
    let (channels, classes) = (&subject.plan.channels, &subject.plan.classes);
    let ends: Vec<[&String; 2]> =
        pairs(channels.len()).map(|ends| ends.map(|end| &channels[end])).collect();
    let (pruning, strengths) = (&found.pruning, found.pruning.strengths());
    for pair in falling_order(&strengths) {
        let [a, b] = ends[pair];
        out.csv(
            "links",
            "subject,model,channel_a,channel_b,strength",
            row![name, model, a, b, strengths[pair]],
        );
    }
    for (([a, b], statistic), p) in ends.iter().zip(&pruning.statistics).zip(&pruning.p) {
        let cells = row![name, model, a, b, statistic, p, *p <= LEVEL];
        out.csv("pruning", "subject,model,channel_a,channel_b,statistic,p,kept", cells);
    }
    for (at, channel) in channels.iter().enumerate() {
        let cells = row![
            name,
            model,
            channel,
            found.link_strength.values[at],
            found.head_weights.values[at]
        ];
        out.csv("scalp_maps", "subject,model,channel,link_strength,head_weight", cells);
    }
    for (class, weights) in classes.iter().zip(&found.weights) {
        for ([a, b], weight) in ends.iter().zip(weights) {
            out.csv(
                "head_weights",
                "subject,model,class,channel_a,channel_b,weight",
                row![name, model, class, a, b, weight],
            );
        }
        for (channel, weight) in channels.iter().zip(channel_sums(weights, channels.len())) {
            out.csv(
                "class_maps",
                "subject,model,class,channel,weight",
                row![name, model, class, channel, weight],
            );
        }
    }
    out.csv(
        "entropy",
        "subject,model,connectivity,pruned",
        row![name, model, found.entropy, found.pruned_entropy()],
    );
    for ((percent, relevant), random) in
        PERCENTS.iter().zip(&found.drops.relevant).zip(&found.drops.random)
    {
        out.csv(
            "feature_drop",
            "subject,model,percent,relevant,random",
            row![name, model, percent, relevant, random],
        );
    }

    let spectral = &found.spectral;
    for (filter, hertz, gain) in cells(&spectral.responses) {
        out.csv(
            "filter_responses",
            "subject,model,filter,frequency,gain",
            row![name, model, filter + 1, hertz, gain],
        );
    }
    for (filter, hertz, power) in cells(&spectral.by_filter) {
        out.csv(
            "filter_spectra",
            "subject,model,filter,frequency,power",
            row![name, model, filter + 1, hertz, power],
        );
    }
    for (at, hertz, power) in cells(&spectral.by_channel) {
        out.csv(
            "spectra",
            "subject,model,channel,frequency,power",
            row![name, model, channels[at], hertz, power],
        );
    }
    for ((at, hertz, direct), (.., cross)) in cells(&spectral.direct).zip(cells(&spectral.cross)) {
        let cells = row![
            name,
            model,
            at / classes.len() + 1,
            classes[at % classes.len()],
            hertz,
            direct,
            cross
        ];
        out.csv("layer_cam", "subject,model,filter,class,frequency,direct,cross", cells);
    }
    for ((at, time, grad), (.., layer)) in cells(&spectral.grad_cam).zip(cells(&spectral.layer_cam))
    {
        let cells = row![
            name,
            model,
            classes[at / channels.len()],
            channels[at % channels.len()],
            time,
            grad,
            layer
        ];
        out.csv("grad_cam", "subject,model,class,channel,time,grad_cam,layer_cam", cells);
    }
}

/// Each subject's strongest link, and the trust checks link by link.
pub(super) fn strongest_links(found: &Findings, out: &mut Output) {
    let mut table = Table::new([
        "Subject",
        "Accuracy",
        "Strongest link",
        "Strength",
        "Links kept (%)",
        "Agreement",
        "Likeness to untrained",
    ]);
    for (subject, Found { links, cap, .. }) in found {
        let (top, count) = (links.ranked()[0], links.values.len());
        let ends = pairs(cap.names.len()).nth(top).filter(|_| links.values[top] > 0.0);
        let kept =
            links.values.iter().filter(|&&strength| strength > 0.0).count() as f64 / count as f64;
        let (agreement, likeness) = (links.fold_agreement(), links.random_similarity());
        let cells = row![subject.name, subject.model.label(), kept, agreement, likeness];
        out.csv("link_trust", "subject,model,kept,fold_agreement,random_similarity", cells);
        table.push([
            subject.name.into(),
            subject.verdict(),
            or_absent(ends.map(|[a, b]| format!("{}–{}", cap.names[a], cap.names[b]))),
            two_decimals(Some(links.values[top])),
            percent(kept),
            two_decimals(agreement),
            two_decimals(likeness),
        ]);
    }
    out.page.table(
        &table,
        "A link's strength runs from 0 to 1, at which its values in the classes do not overlap. Up to 5% of links are kept by \
         chance. Agreement is the correlation, link by link, between two folds on their own test trials. The likeness \
         is the correlation with the links of the same network before any training.",
    );
}

/// Each value, after its row's position and its place on the axis.
fn cells(table: &Rows) -> impl Iterator<Item = (usize, f64, f64)> {
    let rows = table.rows.iter().enumerate();
    rows.flat_map(|(at, row)| {
        table.axis.iter().zip(row).map(move |(&along, &value)| (at, along, value))
    })
}
