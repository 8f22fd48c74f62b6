//! When in a trial the class can be read, from a run that sweeps the window.

use fcnet_report::{Lines, Value};
use fcnet_study::Result;

use crate::output::Output;
use crate::run::{Model, Run};

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let swept = run.models().filter(|model| model.entry.swept.get("window").is_some());
    let mut points: Vec<(Model, [f64; 2])> = swept
        .filter_map(|model| {
            Some((model, model.entry.preprocessing.window.map(|w| [w.start, w.end])?))
        })
        .collect();
    points.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]).then(a.1[1].total_cmp(&b.1[1])));
    let mut windows: Vec<[f64; 2]> = points.iter().map(|point| point.1).collect();
    windows.dedup();
    if windows.len() < 2 {
        let why = "this run has a single window; an experiment file that sweeps “window”, such as cho2017-windows, trains several";
        out.left_out("accuracy against the time window", why);
        return Ok(());
    }
    let steps = windows.iter().map(|[start, end]| format!("{start} to {end}").replace('-', "−"));
    let mut chart = Lines::new("Window (s after the cue)", "Accuracy (%)", steps.collect());
    out.page.section("Time windows");
    for (model, window @ [start, end]) in points {
        let Some(accuracy) = model.standing.accuracy else { continue };
        let [low, high] = accuracy.interval.unwrap_or([f64::NAN; 2]);
        out.csv(
            "windows",
            "model,optimistic,adapt,start,end,subjects,accuracy,ci_low,ci_high",
            row![
                model.label(),
                model.standing.optimistic,
                model.standing.adapt,
                start,
                end,
                model.standing.scored.len(),
                accuracy.mean,
                low,
                high
            ],
        );
        // Entries that share one search share one line.
        let is_source = |other: &Model| Some(other.label()) == model.entry.carried_from.as_deref();
        let line = run.models().find(is_source).unwrap_or(model).name_without("window");
        let value = Value::new(line, 100.0 * accuracy.mean);
        let step = windows.iter().position(|&known| known == window).unwrap_or(0);
        chart
            .point(step, value.interval(accuracy.interval.map(|ends| ends.map(|end| 100.0 * end))));
        if end <= 0.5 && 2 * model.standing.above_chance() > model.standing.scored.len() {
            out.warn(format!(
                "{} is above chance for most subjects in a window that ends {end} s after the cue, before imagery \
                 sets in: it may read the cue itself, or the order of the trials.",
                model.name()
            ));
        }
    }
    out.figure(
        "windows",
        chart.draw(),
        "Mean accuracy, with its 95% confidence interval, of a fresh model trained on each window of the trial. The \
         peak shows when the classes differ most. A window before the cue is a control, and should score at chance.",
    );
    Ok(())
}
