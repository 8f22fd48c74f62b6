//! The filters and patterns at the two ends of CSP's spectrum.

use fcnet_classic::CspEnds;
use fcnet_decoders::Insight;
use fcnet_report::ColourBar;
use fcnet_study::Result;

use crate::heads::{GroupMaps, Head};
use crate::maths::{over, peak};
use crate::output::Output;
use crate::run::{Model, Run, Subject};

const KINDS: [&str; 2] = ["filter", "pattern"];

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let mut models: Vec<Model> = Vec::new();
    for model in run.models().filter(|model| model.shows(Insight::CspEnds)) {
        // The maps depend on the trials alone.
        if models.iter().all(|known| known.entry.preprocessing != model.entry.preprocessing) {
            models.push(model);
        }
    }
    if !models.is_empty() {
        out.page.section("Common spatial patterns");
    }
    for model in models {
        let each: Vec<_> =
            model.each_subject(ends)?.into_iter().filter_map(|both| both.1).collect();
        let Some([[first, _], _]) = each.first() else {
            let what = format!("the CSP maps of {}", model.name());
            out.left_out(&what, "they need exactly two classes, and two independent channels");
            continue;
        };
        let mut group = GroupMaps::default();
        for (end, class) in first.subject.plan.classes.iter().enumerate() {
            for (at, kind) in KINDS.into_iter().enumerate() {
                let heads = || each.iter().map(|ends| &ends[end][at]);
                group.add(&format!("{class}: {kind}"), heads());
                for Head { subject, values } in heads() {
                    for (channel, weight) in subject.plan.channels.iter().zip(values) {
                        let cells = row![subject.name, model.label(), class, kind, channel, weight];
                        out.csv("csp", "subject,model,class,kind,channel,weight", cells);
                    }
                }
            }
        }
        let caption = format!(
            "CSP of all of a subject's trials as {} sees them: for each class, the source with the largest share of \
             its power in that class. The filter takes the source from the channels, and also weighs some to cancel \
             noise; the pattern is where the source shows. Absolute values, scaled to each subject's largest, then \
             averaged.",
            model.name()
        );
        let bar = ColourBar::purple("Absolute weight", 0.0, group.peak());
        group.draw(run, out, bar, &model.file("csp"), &caption);
    }
    Ok(())
}

/// For each end of the spectrum, the filter and the pattern; `None` if the trials give no two ends.
fn ends(subject: Subject) -> Result<Option<[[Head; 2]; 2]>> {
    let Ok(ends) = CspEnds::fit(&*subject.trials()?) else { return Ok(None) };
    let head = |weights: &[f64]| {
        let sizes: Vec<f64> = weights.iter().map(|weight| weight.abs()).collect();
        Head { subject, values: over(&sizes, peak(&sizes)) }
    };
    Ok(Some([0, 1].map(|end| [head(ends.filters.row(end)), head(ends.patterns.row(end))])))
}
