//! Where a graph decoder's node measure differs between two classes (Gonzalez-Astudillo 2022).

use fcnet_classic::statistics::benjamini_hochberg;
use fcnet_classic::{Graph, NodeMeasure, Nodes};
use fcnet_core::wording::counted;
use fcnet_report::{ColourBar, ScalpMaps};
use fcnet_study::{Error, Result};

use crate::heads::{GroupMaps, Head};
use crate::maths::peak;
use crate::maths::permutation::{SHUFFLES, permutation_t};
use crate::output::Output;
use crate::run::{Model, Run, Subject};

const LEVEL: f64 = 0.05;

/// One subject's test of every node.
struct Tested<'a> {
    t: Head<'a>,
    /// Each node's channel, p-value, and p-value after Benjamini and Hochberg.
    nodes: Vec<(usize, f64, f64)>,
}

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let mut models = Vec::new();
    for model in run.models() {
        models.extend(model.graph()?.map(|(graph, measure)| (model, graph, measure)));
    }
    let Some((first, ..)) = models.first() else {
        if run.options.fdr {
            tracing::warn!(
                "--fdr has no effect: it corrects the maps of graph decoders, and the run has none"
            );
        }
        return Ok(());
    };
    out.page.section("Brain networks");
    let Some(classes) = contrast(first.subjects()[0].plan.classes.as_slice()) else {
        out.left_out("the t-maps", "they compare two classes, and the run has more");
        return Ok(());
    };
    let axis = format!("t, {} less {}", classes[0], classes[1]);
    let (mut group, mut found) = (GroupMaps::default(), Vec::new());
    for &(model, graph, measure) in &models {
        let each = model.each_subject(|subject| test(subject, graph, measure, classes[0]))?;
        if each.is_empty() {
            continue;
        }
        let each: Vec<Tested> = each.into_iter().map(|both| both.1).collect();
        for (channel, t) in group.add(&model.name(), each.iter().map(|tested| &tested.t)) {
            out.csv("node-means", "model,channel,mean_t", row![model.label(), channel, t]);
        }
        found.push((model, each));
    }
    if found.is_empty() {
        return Ok(());
    }
    let caption = format!(
        "Student's t of each node's measure between all {} and all {} trials, averaged over subjects, with the two \
         largest named. Red is higher in {0}. A measure of mirrored channels is drawn at the left one, so colour \
         to the right means nothing there. With \
         coherence, left against right hand should give positive strength near C4, and negative values of the other \
         measures over the left motor area.",
        classes[0], classes[1]
    );
    group.draw(run, out, ColourBar::diverging(&axis, group.peak().max(1.0)), "node-t", &caption);
    for (model, each) in &found {
        present_subjects(*model, each, &axis, run.options.fdr, out);
    }
    Ok(())
}

/// The two classes as the first less the second: left less right, however they were listed.
fn contrast(classes: &[String]) -> Option<[&str; 2]> {
    match classes {
        [first, second] if second.eq_ignore_ascii_case("left") => Some([second, first]),
        [first, second] => Some([first, second]),
        _ => None,
    }
}

fn test<'a>(
    subject: Subject<'a>,
    graph: Graph,
    measure: NodeMeasure,
    first: &str,
) -> Result<Tested<'a>> {
    let trials = subject.trials()?;
    let nodes = Nodes::new(measure, trials.channels()).map_err(Error::refused)?;
    let graphs = graph.of_each(&trials).map_err(Error::refused)?;
    let rows: Vec<Vec<f64>> = graphs.iter().map(|graph| nodes.values(graph)).collect();
    let is_first: Vec<bool> =
        trials.labels().iter().map(|&label| trials.classes()[label] == first).collect();
    let tests = permutation_t(&rows, &is_first, subject.run().info().seed);

    let mut values = vec![f64::NAN; trials.channels().len()];
    let (mut channels, mut p_values) = (Vec::new(), Vec::new());
    for (channel, [t, p]) in nodes.channels().into_iter().zip(tests) {
        if t.is_finite() {
            values[channel] = t;
            channels.push(channel);
            p_values.push(p);
        }
    }
    let adjusted = benjamini_hochberg(&p_values);
    let nodes = (0..channels.len()).map(|at| (channels[at], p_values[at], adjusted[at])).collect();
    Ok(Tested { t: Head { subject, values }, nodes })
}

fn present_subjects(model: Model, each: &[Tested], axis: &str, fdr: bool, out: &mut Output) {
    let reach = peak(each.iter().flat_map(|tested| &tested.t.values)).max(1.0);
    let (mut chart, mut is_drawn) = (ScalpMaps::new(ColourBar::diverging(axis, reach)), false);
    for Tested { t: Head { subject, values }, nodes } in each {
        let mut marked = Vec::new();
        for &(channel, p, adjusted) in nodes {
            let is_significant = if fdr { adjusted } else { p } < LEVEL;
            marked.extend(is_significant.then_some(channel));
            let name = &subject.plan.channels[channel];
            out.csv(
                "nodes",
                "subject,model,channel,t,p,p_fdr,significant",
                row![
                    subject.name,
                    model.label(),
                    name,
                    values[channel],
                    p,
                    adjusted,
                    is_significant
                ],
            );
        }
        if let Some(map) = subject.cap().map(values) {
            let note = format!("{} of {}", marked.len(), counted(nodes.len(), "node"));
            chart.map(format!("Subject {}", subject.name), map.mark(marked).note(note));
            is_drawn = true;
        }
    }
    let correction = match fdr {
        true => "after Benjamini and Hochberg's correction over the subject's nodes",
        false => "uncorrected, so one node in twenty is ringed by chance; --fdr corrects for that",
    };
    let caption = format!(
        "{}: each subject's t. Rings mark p < {LEVEL} in {SHUFFLES} shuffles of the labels, {correction}.",
        model.name()
    );
    if is_drawn {
        out.folded(Some(&format!("{}: each subject's t-map", model.name())), |out| {
            out.figure(&model.file("node-t"), chart.draw(), &caption);
        });
    }
}
