//! The connectivity networks' tests over subjects: feature drop and entropy.

use fcnet_core::wording::{or_absent, p_value};
use fcnet_report::{Boxes, Grade, Table};

use super::inside::{Drops, PERCENTS};
use super::{Findings, Found, figures};
use crate::groups::{Groups, group_name};
use crate::maths::{mean, paired_t};
use crate::output::Output;
use crate::run::{Model, Subject};

/// Each group that has a member under the network of `found`, then everyone.
fn divided<'a, 'b>(
    groups: Option<&Groups>,
    found: &'b Findings<'a>,
) -> Vec<(&'static str, Vec<&'b (Subject<'a>, Found)>)> {
    let members = |groups: &Groups, grade| {
        found.iter().filter(|each| groups.grade(each.0) == grade).collect::<Vec<_>>()
    };
    let each = groups
        .into_iter()
        .flat_map(|groups| Grade::ALL.map(|grade| (grade.numeral(), members(groups, grade))));
    each.filter(|group| !group.1.is_empty()).chain([("all", found.iter().collect())]).collect()
}

pub(super) fn feature_drop(groups: Option<&Groups>, all: &[Findings], out: &mut Output) {
    let percents = PERCENTS.map(|percent| format!("{percent}%"));
    let mut table = Table::new(
        ["Network and group".into(), "n".into()].into_iter().chain(percents).chain(["p".into()]),
    );
    let mut panels = Vec::new();
    for found in all {
        let model = found[0].0.model;
        for (group, members) in divided(groups, found) {
            let each: Vec<Drops> = members.iter().map(|each| each.1.drops.clone()).collect();
            let (drops, test) =
                (Drops::mean(&each), paired_t(&each.iter().map(Drops::excess).collect::<Vec<_>>()));
            let mut cells = vec![format!("{}, {group}", model.name()), each.len().to_string()];
            for ((percent, relevant), random) in
                PERCENTS.iter().zip(&drops.relevant).zip(&drops.random)
            {
                cells.push(format!("{relevant:.1} ({random:.1})"));
                let (t, p) = test.unzip();
                let cells = row![model.label(), group, each.len(), percent, relevant, random, t, p];
                out.csv(
                    "feature_drop_tests",
                    "model,group,subjects,percent,relevant,random,t,p",
                    cells,
                );
            }
            cells.push(or_absent(test.map(|test| p_value(test.1))));
            table.push(cells);
            panels.extend((group == "all" && each.len() > 1).then(|| (model.name(), drops)));
        }
    }
    out.page.section("Do the weights show what the network uses?");
    if let Some((figure, caption)) = figures::drops(&panels).filter(|_| !panels.is_empty()) {
        out.figure("feature-drop", figure, &format!("Means over subjects. {caption}"));
    }
    out.page.table(
        &table,
        "Points of test accuracy lost when that share of the most relevant links is zeroed, and in brackets as many random \
         ones. p is of a paired t-test between the two over a group's n subjects, each averaged over the shares; it needs two \
         subjects that differ. A subject at chance has nothing to lose.",
    );
}

/// A name in the CSV file, an axis, a caption and the quantity.
type Quantity = (&'static str, &'static str, &'static str, fn(&Found) -> f64);

const QUANTITIES: [Quantity; 2] = [
    (
        "connectivity",
        "Entropy of the connectivity",
        "Rényi's entropy of each trial's connectivity, averaged over a subject's test trials and filters. Higher means \
         sparser, with fewer strong links, which is what IRKCS-FCnet's regulariser asks for.",
        |found| found.entropy,
    ),
    (
        "pruned",
        "Entropy of the p-values",
        "Rényi's entropy of each subject's matrix of p-values. It is about 1.1 when no link separates the classes and there \
         are many channels, and rises as more links do.",
        Found::pruned_entropy,
    ),
];

pub(super) fn entropy(groups: Option<&Groups>, all: &[Findings], out: &mut Output) {
    out.page.section("Entropy of the links");
    let Some(groups) = groups else {
        return out.left_out(
            "entropy by group and its paired test",
            "there are no skill groups; entropy.csv has each subject's",
        );
    };
    for (name, axis, caption, value) in QUANTITIES {
        let mut chart = Boxes::new(axis, Grade::ALL.map(group_name).into());
        for found in all {
            let of = |grade| {
                found
                    .iter()
                    .filter(|each| groups.grade(each.0) == grade)
                    .map(|each| value(&each.1))
                    .collect()
            };
            chart.series(found[0].0.model.name(), Grade::ALL.map(of).into());
        }
        let boxes = "A box spans the middle half of a network's own group around its median, and dots are outliers.";
        out.figure(&format!("entropy-{name}"), chart.draw(), &format!("{caption} {boxes}"));
    }

    let mut table = Table::new([
        "Regularised network, entropy and group",
        "n",
        "Plain",
        "Regularised",
        "t",
        "p",
    ]);
    for regularised in all {
        let model = regularised[0].0.model;
        let Some(plain) = all.iter().find(|plain| is_regularised_form(model, plain[0].0.model))
        else {
            continue;
        };
        for (name, .., value) in QUANTITIES {
            for (group, members) in divided(Some(groups), regularised) {
                let partner = |name: &str| plain.iter().find(|each| each.0.name == name);
                let both = members
                    .iter()
                    .filter_map(|each| Some((value(&partner(each.0.name)?.1), value(&each.1))));
                let (before, after): (Vec<f64>, Vec<f64>) = both.unzip();
                if after.is_empty() {
                    continue;
                }
                let (t, p) =
                    paired_t(&after.iter().zip(&before).map(|(a, b)| a - b).collect::<Vec<_>>())
                        .unzip();
                let (count, before, after) = (after.len(), mean(&before), mean(&after));
                let cells = row![
                    model.label(),
                    plain[0].0.model.label(),
                    name,
                    group,
                    count,
                    before,
                    after,
                    t,
                    p
                ];
                out.csv(
                    "entropy_tests",
                    "model,plain_model,entropy,group,subjects,plain,regularised,t,p",
                    cells,
                );
                table.push([
                    format!("{}, {name}, {group}", model.name()),
                    count.to_string(),
                    format!("{before:.2}"),
                    format!("{after:.2}"),
                    or_absent(t.map(|t| format!("{t:.2}"))),
                    or_absent(p.map(p_value)),
                ]);
            }
        }
    }
    if table.is_empty() {
        return out.left_out(
            "the paired test of entropy",
            "it needs both kcs-fcnet and irkcs-fcnet in the run, tuned alike",
        );
    }
    out.page.table(
        &table,
        "Mean entropy without and with the regulariser, and a two-sided paired t-test over the n subjects of the regularised \
         network's groups. It needs two subjects that differ.",
    );
}

/// Whether the two differ in the regulariser, and not in anything else that the run sweeps.
fn is_regularised_form(model: Model, plain: Model) -> bool {
    let is_plain = |model: Model| {
        let alpha = model.entry.options.get("alpha");
        alpha.is_none()
            || (model.entry.swept.get("alpha").is_some()
                && model.entry.options.number("alpha") == 0.0)
    };
    let point = |model: Model| {
        let others = model.entry.swept.iter().filter(|swept| swept.0 != "alpha");
        others.map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>()
    };
    !is_plain(model)
        && is_plain(plain)
        && model.entry.tune == plain.entry.tune
        && point(model) == point(plain)
}
