//! Each channel's strength in the wPLI graph of a class's trials, before the cue and during the task.

use std::sync::Arc;

use fcnet_classic::{Graph, NodeMeasure, Nodes, wpli_across_trials};
use fcnet_report::ColourBar;
use fcnet_signal::{Trials, Window};
use fcnet_study::{Error, Result};

use crate::heads::{GroupMaps, Head};
use crate::output::Output;
use crate::run::{Model, Run, Subject};

const RHYTHMS: [(&str, &str, [usize; 2]); 2] =
    [("mu", "μ, 8–13 Hz", Graph::MU), ("beta", "β, 13–30 Hz", Graph::BETA)];
const BEFORE_THE_CUE: Window = Window { start: -2.0, end: 0.0 };
/// A higher rate adds time and memory, but nothing below 30 Hz.
const ENOUGH_RATE: f64 = 128.0;
const PERIODS: [&str; 2] = ["before the cue", "task"];

struct Strength<'a> {
    rhythm: &'static str,
    period: &'static str,
    class: String,
    head: Head<'a>,
}

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    // The graphs depend on the trials alone, so the first graph decoder's serve for all.
    let Some(model) = run.models().find(|model| matches!(model.graph(), Ok(Some(_)))) else {
        return Ok(());
    };
    let found: Vec<Strength> =
        model.each_subject(strengths)?.into_iter().flat_map(|both| both.1).collect();
    for Strength { rhythm, period, class, head } in &found {
        for (channel, strength) in head.subject.plan.channels.iter().zip(&head.values) {
            let cells = row![head.subject.name, class, rhythm, period, channel, strength];
            out.csv("wpli", "subject,class,rhythm,period,channel,strength", cells);
        }
    }
    out.page.subsection("Phase lag across trials");
    if found.is_empty() {
        out.left_out("the wPLI maps", "they need two trials of a class");
        return Ok(());
    }
    for (rhythm, name, _) in RHYTHMS {
        let own: Vec<&Strength> = found.iter().filter(|one| one.rhythm == rhythm).collect();
        if !own.is_empty() {
            draw(run, model, &own, name, out);
        }
    }
    if found.iter().all(|one| one.period != PERIODS[0]) {
        out.left_out("the maps before the cue", "the data do not hold those 2 s");
    }
    Ok(())
}

/// The figure of one rhythm, which has its own colours since the rhythms' levels differ.
fn draw(run: &Run, model: Model, found: &[&Strength], rhythm: &str, out: &mut Output) {
    let mut group = GroupMaps::default();
    for class in &model.subjects()[0].plan.classes {
        for period in PERIODS {
            let own = found.iter().filter(|one| one.period == period && one.class == *class);
            let heads: Vec<&Head> = own.map(|one| &one.head).collect();
            if !heads.is_empty() {
                group.add(&format!("{class}, {period}"), heads);
            }
        }
    }
    let caption = format!(
        "Each channel's summed weighted phase lag index (wPLI) over the trials of a class, for {rhythm}, averaged over \
         subjects: in the 2 s before the cue, and in the window of {}. Fewer trials give a higher index, so compare \
         the classes only if they are equally large.",
        model.name()
    );
    let [low, high] = group.range();
    let bar = ColourBar::purple(format!("wPLI strength, {rhythm}"), low, high.max(low + 0.01));
    group.draw(run, out, bar, &format!("wpli-{}", found[0].rhythm), &caption);
}

fn strengths(subject: Subject) -> Result<Vec<Strength>> {
    let (trials, windows) = periods(subject)?;
    let nodes = Nodes::new(NodeMeasure::Strength, trials.channels()).map_err(Error::refused)?;
    let mut found = Vec::new();
    for (label, class) in trials.classes().iter().enumerate() {
        let rows: Vec<usize> =
            (0..trials.len()).filter(|&row| trials.labels()[row] == label).collect();
        let own = trials.select(&rows);
        let is_held =
            |rhythm: &&(_, _, [usize; 2])| own.len() > 1 && 2.0 * (rhythm.2[1] as f64) < own.rate();
        for &(rhythm, _, frequencies) in RHYTHMS.iter().filter(is_held) {
            for (period, samples) in &windows {
                let graph = wpli_across_trials(&own, frequencies, samples.clone());
                let head = Head { subject, values: nodes.values(&graph.map_err(Error::refused)?) };
                found.push(Strength { rhythm, period, class: class.clone(), head });
            }
        }
    }
    Ok(found)
}

type Period = (&'static str, std::ops::Range<usize>);

/// Trials that reach from before the cue to the end of the task, and the samples of either; or, where
/// the data hold no more than the model saw, those.
fn periods(subject: Subject) -> Result<(Arc<Trials>, Vec<Period>)> {
    let seen = subject.trials()?;
    let mut longer = subject.model.entry.preprocessing.clone();
    if let Some(task) = longer.window.filter(|_| seen.tmin().is_some()) {
        let whole = Window { start: task.start.min(BEFORE_THE_CUE.start), end: task.end.max(0.0) };
        longer.window = Some(whole);
        if seen.rate() > ENOUGH_RATE
            && longer.band.is_some_and(|band| 2.0 * band.high < ENOUGH_RATE)
        {
            longer.rate = Some(ENOUGH_RATE);
        }
        let is_whole = |trials: &Arc<Trials>| {
            trials.samples() == whole.samples(trials.rate()) && trials.channels() == seen.channels()
        };
        if let Some(trials) = subject.trials_with(&longer).ok().filter(is_whole) {
            let sample = |end: f64| Window { start: whole.start, end }.samples(trials.rate());
            let spans =
                [BEFORE_THE_CUE, task].map(|window| sample(window.start)..sample(window.end));
            return Ok((trials, PERIODS.into_iter().zip(spans).collect()));
        }
    }
    let all = 0..seen.samples();
    Ok((seen, vec![(PERIODS[1], all)]))
}
