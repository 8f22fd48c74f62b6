//! How each class changes the rhythms' power, in time and over the scalp (Avilov 2021). It describes
//! the recordings, whatever the models.

mod maps;
mod measure;

use fcnet_core::wording::counted;
use fcnet_report::Traces;
use fcnet_signal::{Band, Montage, Window, channel_key};
use fcnet_study::Result;
use rayon::prelude::*;

use self::measure::{BASELINE, Power, SLIDING, STEP};
use crate::maths::{falling_order, peak};
use crate::output::Output;
use crate::run::{Model, Run, Subject};

/// Mu, and the part of beta that rebounds most.
const BANDS: [Band; 2] = [Band { low: 8.0, high: 12.0 }, Band { low: 17.0, high: 25.0 }];
/// A time course ends at the next cue, or after this many seconds.
const LONGEST: f64 = 12.0;

/// Every subject's power, with the first one's channels and classes.
struct Group<'a> {
    subjects: Vec<Subject<'a>>,
    bands: Vec<Band>,
    spans: Vec<Window>,
    channels: Vec<String>,
    classes: Vec<String>,
    /// `[subjects][bands]`.
    powers: Vec<Vec<Power>>,
}

pub(super) fn analyse(run: &Run, out: &mut Output) -> Result<()> {
    let size = |model: &Model| (model.subjects().len(), model.subjects()[0].plan.channels.len());
    // The first of the largest, as `max_by_key` would give the last.
    let Some(model) = run.models().min_by_key(|model| std::cmp::Reverse(size(model))) else {
        return Ok(());
    };
    out.page.section("ERD/ERS");
    match Group::load(run, model) {
        Ok(group) => {
            out.page.paragraph(&group.introduction());
            time_courses(&group, out);
            maps::present(run, &group, out);
        }
        Err(cause) => {
            let cause = cause.to_string();
            let cause = cause.lines().next().unwrap_or_default();
            match run.options.erd_bands.is_empty() && run.options.erd_spans.is_empty() {
                true => out.left_out("ERD/ERS", cause),
                false => out.warn(format!("ERD/ERS is left out, because {cause}.")),
            }
        }
    }
    Ok(())
}

impl<'a> Group<'a> {
    fn load(run: &Run, model: Model<'a>) -> Result<Self> {
        let (subjects, options) = (model.subjects(), run.options);
        let bands =
            if options.erd_bands.is_empty() { BANDS.into() } else { options.erd_bands.clone() };
        let trials = subjects[0].trials()?;
        let start = trials.tmin().unwrap_or(0.0);
        let seen = Window { start, end: start + trials.samples() as f64 / trials.rate() };
        let mut spans = if options.erd_spans.is_empty() {
            own_spans(run, seen)
        } else {
            options.erd_spans.clone()
        };

        let pairs = trials.info().windows(2).filter(|pair| pair[0].run == pair[1].run);
        let gaps = pairs.filter_map(|pair| Some(pair[1].onset? - pair[0].onset?));
        let gap = gaps.filter(|&gap| gap > 0.0).fold(LONGEST, f64::min);
        let end =
            spans.iter().fold((gap / STEP + 1e-6).floor() * STEP, |end, span| end.max(span.end));
        let of_subject = |&subject: &Subject| {
            bands.iter().map(|&band| Power::load(subject, band, end)).collect()
        };
        let powers: Vec<Result<Vec<Power>>> = subjects.par_iter().map(of_subject).collect();
        let powers: Vec<Vec<Power>> = powers.into_iter().collect::<Result<_>>()?;

        let Power { channels, classes, extent, .. } = &powers[0][0];
        for span in &mut spans {
            *span = Window { start: span.start.max(extent.start), end: span.end.min(extent.end) };
        }
        spans.retain(|span| span.seconds() > 0.0);
        if spans.is_empty() {
            return Err(fcnet_study::Error::refused("the trials hold none of --erd-spans"));
        }
        Ok(Self {
            subjects,
            bands,
            spans,
            channels: channels.clone(),
            classes: classes.clone(),
            powers,
        })
    }

    fn introduction(&self) -> String {
        let trials: usize = self.powers.iter().flat_map(|bands| &bands[0].counts).sum();
        format!(
            "How the power in a band differs from that in the {} s before the cue, in percent. A fall is event-related \
             desynchronisation (ERD), which goes with imagery; a rise is synchronisation (ERS), which often follows it. \
             The squared signal is first averaged over a class's trials, of which {trials} in all are long enough. No \
             decoder takes part.",
            -self.powers[0][0].extent.start.max(BASELINE.start),
        )
    }

    /// For each subject, its power in `band` with its positions of the group's `class` and `channel`.
    fn each(
        &self,
        band: usize,
        class: usize,
        channel: usize,
    ) -> impl Iterator<Item = Option<(&Power, usize, usize)>> {
        let key = channel_key(&self.channels[channel]);
        self.powers.iter().map(move |bands| {
            let power = &bands[band];
            let class = power.classes.iter().position(|name| *name == self.classes[class])?;
            let channel = match power.channels == self.channels {
                true => channel,
                false => power.channels.iter().position(|name| channel_key(name) == key)?,
            };
            Some((power, class, channel))
        })
    }

    /// ERD% as `[channels][subjects]`; NaN where a subject has none.
    fn changes(&self, band: usize, span: usize, class: usize) -> Vec<Vec<f64>> {
        let change = |(power, class, channel): (&Power, _, _)| {
            power.change(class, channel, self.spans[span])
        };
        let of_channel = |channel| {
            self.each(band, class, channel).map(|own| own.map_or(f64::NAN, change)).collect()
        };
        (0..self.channels.len()).map(of_channel).collect()
    }

    /// C3, Cz and C4, or without them the three whose power changes most.
    fn shown(&self) -> Vec<usize> {
        Montage::MOTOR.find(&self.channels).unwrap_or_else(|_| {
            let classes: Vec<_> =
                (0..self.classes.len()).map(|class| self.changes(0, 0, class)).collect();
            let largest = |channel: usize| {
                peak(&Vec::from_iter(classes.iter().map(|all| finite_mean(&all[channel]))))
            };
            let mut order = falling_order(&Vec::from_iter((0..self.channels.len()).map(largest)));
            order.truncate(3);
            order
        })
    }
}

/// The times at which a model of the run measures band power, else what a model has `seen` after the cue.
fn own_spans(run: &Run, seen: Window) -> Vec<Window> {
    let of_model = |model: Model| {
        let span = |key: &str| model.entry.options.get(key)?.to_string().parse().ok();
        Some(Vec::from_iter(["erd", "ers"].into_iter().filter_map(span)))
            .filter(|spans| !spans.is_empty())
    };
    let start = if seen.end > 0.0 { seen.start.max(0.0) } else { seen.start };
    let end = (seen.end * 100.0).round() / 100.0;
    run.models().find_map(of_model).unwrap_or_else(|| vec![Window { start, end }])
}

fn finite_mean(values: &[f64]) -> f64 {
    crate::maths::mean(&Vec::from_iter(values.iter().copied().filter(|value| value.is_finite())))
}

fn time_courses(group: &Group, out: &mut Output) {
    let (mut chart, shown) =
        (Traces::new("Time from the cue (s)", "ERD/ERS (%)").level(0.0), group.shown());
    for (at_band, band) in group.bands.iter().enumerate() {
        for &channel in &shown {
            let site = &group.channels[channel];
            chart.panel(format!("{site}, {}–{} Hz", band.low, band.high));
            for (class, name) in group.classes.iter().enumerate() {
                let course = |(power, class, channel): (&Power, _, _)| power.course(class, channel);
                let courses: Vec<_> = group
                    .each(at_band, class, channel)
                    .map(|own| own.map(course).unwrap_or_default())
                    .collect();
                for (subject, course) in group.subjects.iter().zip(&courses) {
                    for (time, value) in course {
                        let cells = row![
                            subject.name,
                            band.to_string(),
                            name,
                            site,
                            (time * 1e6).round() / 1e6,
                            value
                        ];
                        out.csv("erd", "subject,band,class,channel,time,erd", cells);
                    }
                }
                let mean_at = |&(time, _): &(f64, f64)| {
                    let points = courses
                        .iter()
                        .flatten()
                        .filter(|point| (point.0 - time).abs() < STEP / 2.0);
                    (time, finite_mean(&Vec::from_iter(points.map(|point| point.1))))
                };
                chart.curve(name, courses[0].iter().map(mean_at));
            }
        }
    }
    if group.powers[0][0].course(0, 0).len() < 2 {
        return out.left_out(
            "the time courses",
            &format!("the trials are no longer than their window of {SLIDING} s"),
        );
    }
    let caption = format!(
        "ERD/ERS in a window of {SLIDING} s that slides by {STEP} s, drawn at its middle, as the mean over {}. The \
         window makes a change show a second early.",
        counted(group.subjects.len(), "subject")
    );
    out.figure("erd", chart.draw(), &caption);
}
