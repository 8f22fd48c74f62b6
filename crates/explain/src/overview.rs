//! The explanation's first section: every model's scalp maps, and how far they can be trusted.

use std::collections::{BTreeMap, BTreeSet};

use fcnet_core::wording::{list, or_absent, percent, plural};
use fcnet_report::{ColourBar, ScalpMaps, Table};

use crate::cap::UNPLACED;
use crate::heads::mean_by_channel;
use crate::maths::{falling_order, mean, min_max, over, peak};
use crate::output::Output;
use crate::relevance::{Relevance, two_decimals};
use crate::run::{Model, Run, Subject};
use crate::{faults, network};

/// Below this correlation between folds, a map is more noise than pattern.
const STEADY: f64 = 0.3;
/// Above this correlation with the map of random weights, training has added little to it.
const UNLEARNED: f64 = 0.7;
const AXIS: &str = "Relevance, from the map's least to its most";

/// One model's maps. A subject's first is its main one.
struct Maps<'a> {
    model: Model<'a>,
    subjects: Vec<(Subject<'a>, Vec<&'a Relevance>)>,
}

/// Returns each model's table for the terminal.
pub(crate) fn present(run: &Run, out: &mut Output) -> Vec<(String, Table)> {
    let found = std::mem::take(&mut out.relevance);
    let models: Vec<Maps> = run.models().map(|model| Maps::of(model, &found)).collect();
    out.page.section("What the models learned").paragraph(
        "The maps show which channels a model relies on, on the head as seen from above: nose up, left ear \
         left. Imagining a hand should show near C3 and C4, halfway from the middle to each ear, and the feet \
         at Cz, in the middle. The numbers behind every figure are in the run's folder “explain”.",
    );
    if let Some(lacking) = run.unfinished() {
        out.warn(format!("The run is incomplete, so the explanation lacks {lacking}."));
    }
    for failure in run.failures() {
        out.warn(format!("An analysis failed, and leaves out {failure}"));
    }
    if let Some(doubt) = run.positions.doubt() {
        out.warn(doubt);
    }
    for text in run.models().filter_map(network::scope) {
        out.page.paragraph(&text);
    }
    warn_of_unplaced_channels(&models, out);
    mean_maps(run, &models, out);
    for maps in &models {
        maps.write_tables(out);
        maps.draw_subjects(out, models.len() > 1);
    }
    out.page.subsection("How far the maps can be trusted");
    models.iter().for_each(|maps| maps.warn(out));
    trust_table(&models, out);
    let tables: Vec<_> = models.iter().map(|maps| (maps.model.name(), maps.table())).collect();
    for (name, table) in &tables {
        out.page.folded(&format!("{name}: each subject's checks"), |page| {
            page.table(
                table,
                "The columns are those of the table above; the channels fall in relevance.",
            )
        });
    }
    tables
}

fn warn_of_unplaced_channels(models: &[Maps], out: &mut Output) {
    let caps: Vec<_> =
        models.iter().flat_map(|maps| &maps.subjects).map(|each| each.0.cap()).collect();
    let unplaced: BTreeSet<&String> = caps.iter().flat_map(|cap| cap.unplaced()).collect();
    if !unplaced.is_empty() {
        out.warn(format!(
            "Scalp maps and the check for eyes and muscles leave out {}, whose places are unknown. Give \
             them with --positions; the numbers cover every channel.",
            list(unplaced, 6)
        ));
    }
}

fn mean_maps(run: &Run, models: &[Maps], out: &mut Output) {
    let mut chart = ScalpMaps::new(ColourBar::purple(AXIS, 0.0, 1.0)).most_in_a_row(3);
    let mut meanings = BTreeMap::new();
    for maps in models {
        // Subjects at chance would only add noise, and often artefacts, to the others' maps.
        let is_any_above = maps.model.standing.above_chance() > 0;
        let counted_in =
            maps.subjects.iter().filter(|each| each.0.score.is_above_chance() == is_any_above);
        let scaled: Vec<_> =
            counted_in.map(|(subject, found)| (subject.plan, min_max(&found[0].values))).collect();
        let (names, values) =
            mean_by_channel(scaled.iter().map(|(plan, values)| (&plan.channels[..], &values[..])));
        if let Some((map, first)) =
            run.cap(&names).map(&min_max(&values)).zip(maps.subjects.first())
        {
            let top = falling_order(&values).into_iter().take(3).filter(|&at| values[at] > 0.0);
            let kind = first.1[0].kind;
            let note = format!(
                "{}, {} {} chance",
                kind.name,
                scaled.len(),
                if is_any_above { "above" } else { "at" }
            );
            chart.map(maps.model.name(), map.name(top).note(note));
            meanings.insert(kind.name, kind.meaning);
        }
    }
    if meanings.is_empty() {
        return out.left_out("the scalp maps", UNPLACED);
    }
    let meanings =
        meanings.iter().map(|(name, meaning)| format!(" Under “{name}”, relevance is {meaning}."));
    let caption = format!(
        "Each model's channel relevance, averaged over the subjects above chance if there are any, with its \
         three most relevant channels named. Darker channels matter more; compare where the maps peak, not their depth.{}",
        meanings.collect::<String>()
    );
    out.figure("relevance", chart.draw(), &caption);
}

fn trust_table(models: &[Maps], out: &mut Output) {
    let mut table = Table::new([
        "Model and map",
        "Above chance",
        "Agreement between folds",
        "Likeness to untrained",
        "On forehead or temples",
    ]);
    for maps in models {
        for at in 0..maps.subjects.first().map_or(0, |first| first.1.len()) {
            let each: Vec<_> =
                maps.subjects.iter().filter_map(|(s, found)| Some((*s, *found.get(at)?))).collect();
            let average = |measure: fn(&Relevance) -> Option<f64>| {
                let values: Vec<f64> = each.iter().filter_map(|each| measure(each.1)).collect();
                two_decimals((!values.is_empty()).then(|| mean(&values)))
            };
            let on_edge: Vec<bool> =
                each.iter().filter_map(|&(s, map)| is_on_the_edge(s, map)).collect();
            let count = on_edge.iter().filter(|&&is| is).count();
            table.push([
                format!("{}: {}", maps.model.name(), each[0].1.kind.name),
                format!("{} of {}", maps.model.standing.above_chance(), each.len()),
                average(Relevance::fold_agreement),
                average(Relevance::random_similarity),
                or_absent((!on_edge.is_empty()).then(|| format!("{count} of {}", on_edge.len()))),
            ]);
        }
    }
    let note = format!(
        "These are means and counts over subjects. The agreement is the correlation between the maps of two folds, \
         and below {STEADY} a map should not be trusted. Folds share training trials, so a model that memorised \
         them can agree with itself too: read it beside the score. The likeness is the correlation with the map of \
         the same network before any training. Above {UNLEARNED}, the map shows the data or the architecture more \
         than what was learned. The last column counts the maps whose top channel, or most of whose top quarter, \
         lies on the forehead or the temples, where eyes and muscles are strongest. A dash stands for a check that \
         needs two folds, three channels, a network or positions."
    );
    out.page.table(&table, &note);
}

impl<'a> Maps<'a> {
    fn of(model: Model<'a>, found: &'a [Relevance]) -> Self {
        let with_maps = |subject: Subject<'a>| {
            let is_its =
                |map: &&Relevance| map.model == model.label() && map.subject == subject.name;
            let maps: Vec<_> = found.iter().filter(is_its).collect();
            (!maps.is_empty()).then_some((subject, maps))
        };
        Self { model, subjects: model.subjects().into_iter().filter_map(with_maps).collect() }
    }

    fn write_tables(&self, out: &mut Output) {
        for (subject, found) in &self.subjects {
            let (name, model, score) = (subject.name, self.model.label(), subject.score);
            let scaled = over(&found[0].values, peak(&found[0].values));
            for channel in found[0].ranked() {
                let cells = row![name, model, subject.plan.channels[channel], scaled[channel]];
                out.csv("channels", "subject,model,channel,relevance", cells);
            }
            for map in found {
                out.csv(
                    "trust",
                    "subject,model,map,optimistic,adapt,accuracy,above_chance,fold_agreement,random_similarity,on_edge",
                    row![
                        name,
                        model,
                        map.kind.name,
                        self.model.standing.optimistic, self.model.standing.adapt,
                        score.accuracy,
                        score.is_above_chance(),
                        map.fold_agreement(),
                        map.random_similarity(),
                        is_on_the_edge(*subject, map),
                    ],
                );
            }
        }
    }

    fn draw_subjects(&self, out: &mut Output, is_folded: bool) {
        let accuracies: Vec<f64> = self.subjects.iter().map(|each| each.0.score.accuracy).collect();
        let mut chart = ScalpMaps::new(ColourBar::purple(AXIS, 0.0, 1.0));
        let mut kind = None;
        for (subject, found) in falling_order(&accuracies).into_iter().map(|at| &self.subjects[at])
        {
            let Some(map) = subject.cap().map(&min_max(&found[0].values)) else { continue };
            chart.map(format!("Subject {}", subject.name), map.note(subject.verdict()));
            kind = Some(found[0].kind);
        }
        let Some(kind) = kind else { return };
        let name = self.model.name();
        let caption = format!(
            "{name}: each subject's channel relevance and accuracy, the best first. Relevance is {}. Where the \
             score is at chance, the map shows noise.",
            kind.meaning
        );
        let draw =
            |out: &mut Output| out.figure(&self.model.file("relevance"), chart.draw(), &caption);
        if is_folded {
            out.folded(Some(&format!("{name}: each subject's map")), draw)
        } else {
            draw(out)
        }
    }

    fn warn(&self, out: &mut Output) {
        let subjects = |test: &dyn Fn(Subject, &Relevance) -> bool| {
            let named =
                self.subjects.iter().filter(|(s, found)| found.iter().any(|map| test(*s, map)));
            let names: Vec<&str> = named.map(|each| each.0.name).collect();
            let noun = plural(names.len(), "subject");
            (!names.is_empty()).then(|| format!("{noun} {}", list(names, 15)))
        };
        let model = self.model.name();
        if let Some(whom) = subjects(&|subject, _| !subject.score.is_above_chance()) {
            out.warn(format!(
                "{model} scores at chance for {whom}: read no meaning into those explanations."
            ));
        }
        if let Some(whom) = subjects(&|subject, map| is_on_the_edge(subject, map) == Some(true)) {
            out.warn(format!(
                "{model} relies on channels at the forehead or the temples for {whom}: eye or muscle artefacts are the \
                 likely cause."
            ));
        }
        let faulty: Vec<String> = self
            .subjects
            .iter()
            .flat_map(|(subject, found)| faulty_at_the_top(*subject, found))
            .collect();
        if !faulty.is_empty() {
            out.warn(format!(
                "{model} ranks dead or copied electrodes among its top channels: {}. Their relevance says nothing \
                 about those sites; train again with --channels to leave them out.",
                list(faulty, 15)
            ));
        }
    }

    fn table(&self) -> Table {
        let mut table = Table::new([
            "Subject",
            "Accuracy (%)",
            "Map",
            "Top channels",
            "Agreement",
            "Likeness to untrained",
            "Cautions",
        ]);
        for (subject, map) in
            self.subjects.iter().flat_map(|(s, found)| found.iter().map(|map| (*s, map)))
        {
            let relevant = map.ranked().into_iter().filter(|&at| map.values[at] > 0.0);
            let top: Vec<&str> = relevant.take(4).map(|at| &*subject.plan.channels[at]).collect();
            let (agreement, likeness) = (map.fold_agreement(), map.random_similarity());
            let cautions = [
                (!subject.score.is_above_chance()).then_some("scores at chance"),
                is_on_the_edge(subject, map).filter(|&is| is).map(|_| "may be eyes or muscles"),
                agreement.filter(|&r| r < STEADY).map(|_| "differs between folds"),
                likeness.filter(|&r| r > UNLEARNED).map(|_| "same without training"),
            ];
            table.push([
                subject.name.into(),
                percent(subject.score.accuracy),
                map.kind.name.into(),
                or_absent((!top.is_empty()).then(|| top.join(" "))),
                two_decimals(agreement),
                two_decimals(likeness),
                cautions.into_iter().flatten().collect::<Vec<_>>().join("; "),
            ]);
        }
        table
    }
}

/// The flat or copied channels among the top ten of any of a subject's maps, in words.
fn faulty_at_the_top(subject: Subject, maps: &[&Relevance]) -> Vec<String> {
    let Ok(trials) = subject.trials() else { return Vec::new() };
    let faults = faults::of(&trials);
    let top = maps
        .iter()
        .flat_map(|map| map.ranked().into_iter().take(10).filter(|&at| map.values[at] > 0.0));
    let describe = |at: usize| {
        Some(format!(
            "{} of subject {} ({})",
            trials.channels()[at],
            subject.name,
            faults[at].as_ref()?
        ))
    };
    top.collect::<BTreeSet<_>>().into_iter().filter_map(describe).collect()
}

/// Whether the top channel, or most of the top quarter (ten at most), lies where eyes and muscles do.
fn is_on_the_edge(subject: Subject, map: &Relevance) -> Option<bool> {
    let cap = subject.cap();
    let count = cap.names.len().div_ceil(4).min(10);
    let top = map.ranked().into_iter().take(count).filter(|&at| map.values[at] > 0.0);
    let edge: Vec<bool> = top.map(|at| cap.is_on_the_edge(at)).collect();
    let is_mostly = 2 * edge.iter().filter(|&&is| is).count() > edge.len();
    (cap.unplaced().count() < cap.names.len()).then_some(edge.first() == Some(&true) || is_mostly)
}
