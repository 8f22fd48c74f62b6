//! From where and in what unit a table's onsets count: as its form says, if the cues then lie in
//! the recording.

use fcnet_signal::Recording;

use super::sheet::{Form, Sheet};
use crate::reading::Reading;
use crate::support::timeline::Timeline;
use crate::{Error, Onsets, Result};

const DAY: f64 = 86_400.0;

/// One way to read the onsets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Counting {
    /// In units of so many seconds, from the first sample.
    Time(f64),
    /// In stored samples, of which the first has this number.
    Samples(f64),
    /// In a unit, from so many seconds before the first sample.
    Earlier { unit: f64, seconds: f64 },
    /// In a unit, on the clock of the time column.
    Stamps(f64),
    /// As times of day, where the first sample has this one.
    OfDay(f64),
}

impl Counting {
    /// The value of `--onsets` that asks for it.
    fn flag(self) -> Onsets {
        match self {
            Self::Time(1e-3) => Onsets::Milliseconds,
            Self::Time(_) => Onsets::Seconds,
            Self::Samples(_) => Onsets::Samples,
            _ => Onsets::Clock,
        }
    }

    fn words(self) -> &'static str {
        match self.flag() {
            Onsets::Seconds => "seconds from the first sample",
            Onsets::Milliseconds => "milliseconds from the first sample",
            Onsets::Samples => "samples",
            Onsets::Clock => "times on the recording's own clock",
        }
    }
}

/// A table and the recording that it describes.
pub(super) struct Placing<'a> {
    pub sheet: &'a Sheet,
    pub name: &'a str,
    pub recording: &'a Recording,
    pub timeline: Option<&'a Timeline>,
}

impl Placing<'_> {
    /// Seconds in the unit of `counting`.
    pub fn unit(&self, counting: Counting) -> f64 {
        match counting {
            Counting::Time(unit) | Counting::Earlier { unit, .. } | Counting::Stamps(unit) => unit,
            Counting::Samples(_) => 1.0 / self.recording.rate(),
            Counting::OfDay(_) => 1.0,
        }
    }

    /// The true time of the table's `number`.
    pub fn onset(&self, counting: Counting, number: f64) -> f64 {
        let stamped = |time: f64| self.timeline.map_or(time, |timeline| timeline.onset(time));
        match counting {
            Counting::Time(unit) => number * unit,
            Counting::Samples(first) => match (number - first).round() {
                sample if sample < 0.0 => sample / self.recording.rate(),
                sample => self.recording.time_of(sample as usize),
            },
            Counting::Earlier { unit, seconds } => number * unit - seconds,
            Counting::Stamps(unit) => stamped(number * unit),
            Counting::OfDay(first) => {
                // A recording may pass midnight, and a cue may come shortly before it begins.
                let since = (number - first + DAY / 24.0).rem_euclid(DAY) - DAY / 24.0;
                stamped(since + self.timeline.map_or(0.0, Timeline::start))
            }
        }
    }

    fn end(&self) -> f64 {
        self.recording.time_of(self.recording.samples())
    }

    fn onsets(&self, counting: Counting) -> impl Iterator<Item = f64> {
        self.sheet.rows.iter().map(move |row| self.onset(counting, row.onset))
    }

    fn inside(&self, counting: Counting) -> usize {
        let recorded = -0.5 / self.recording.rate()..=self.end();
        self.onsets(counting).filter(|onset| recorded.contains(onset)).count()
    }

    fn fits(&self, counting: Counting) -> bool {
        self.inside(counting) == self.sheet.rows.len()
    }

    /// The first and the last onset.
    fn span(&self, counting: Counting) -> (f64, f64) {
        let widen = |(first, last): (f64, f64), onset: f64| (first.min(onset), last.max(onset));
        self.onsets(counting).fold((f64::INFINITY, f64::NEG_INFINITY), widen)
    }

    /// Whether they put the first cue at different samples.
    fn differ(&self, one: Counting, other: Counting) -> bool {
        let apart = self.onsets(one).zip(self.onsets(other)).next().map(|(a, b)| (a - b).abs());
        apart.is_some_and(|apart| apart > 2.0 / self.recording.rate())
    }

    /// What the table's form allows, the likeliest first.
    fn expected(&self, reading: &Reading) -> Vec<Counting> {
        let (unit, lead) = (self.sheet.onset_unit.unwrap_or(1.0), reading.first_time);
        let began = reading.began.map(|began| began + lead);
        let plain = Some(Counting::Time(unit));
        let stamps = self.timeline.map(|_| Counting::Stamps(unit));
        let earlier =
            |seconds: f64| (seconds != 0.0).then_some(Counting::Earlier { unit, seconds });
        // A time column from 0 is the same clock, and follows the samples where some are lost.
        let is_same = |timeline: &Timeline| timeline.start().abs() <= 2.0 / self.recording.rate();
        let ways = match self.sheet.form {
            Form::Samples => vec![Some(Counting::Samples(0.0))],
            // No recording has all its cues within as many samples as it has seconds.
            Form::Latencies if self.fits(Counting::Time(1.0)) => {
                vec![plain, Some(Counting::Samples(1.0))]
            }
            Form::Latencies => vec![Some(Counting::Samples(1.0))],
            Form::Acquired => {
                vec![Some(Counting::Earlier { unit: 1.0 / self.recording.rate(), seconds: lead })]
            }
            Form::Annotations(Some(origin)) if let Some(began) = began => {
                vec![Some(Counting::Earlier {
                    unit,
                    seconds: (began - origin + DAY / 2.0).rem_euclid(DAY) - DAY / 2.0,
                })]
            }
            Form::TimesOfDay => {
                let first =
                    self.timeline.map(|timeline| timeline.start().rem_euclid(DAY)).or(began);
                vec![first.map(Counting::OfDay), earlier(lead), plain]
            }
            Form::Times => vec![stamps, plain],
            _ if self.timeline.is_some_and(is_same) => vec![stamps, plain],
            Form::Annotations(_) => vec![earlier(lead), plain, stamps],
            Form::Onsets => vec![plain, stamps],
        };
        ways.into_iter().flatten().collect()
    }

    /// The counting that `--onsets` asks for.
    fn asked(&self, onsets: Onsets, expected: &[Counting]) -> Result<Counting> {
        let first = if self.sheet.form == Form::Latencies { 1.0 } else { 0.0 };
        let clocks = expected.iter().copied().chain(self.other_clocks());
        let clock =
            clocks.filter(|it| it.flag() == Onsets::Clock).rev().max_by_key(|&it| self.inside(it));
        match onsets {
            Onsets::Seconds => Ok(Counting::Time(1.0)),
            Onsets::Milliseconds => Ok(Counting::Time(1e-3)),
            Onsets::Samples => Ok(Counting::Samples(first)),
            Onsets::Clock => clock.ok_or_else(|| {
                Error::content(
                    "its recording has no clock of its own for --onsets clock",
                    "give --onsets s, ms or samples",
                )
            }),
        }
    }

    /// The time column's clock in the smaller units that such columns have.
    fn other_clocks(&self) -> Vec<Counting> {
        let units = self.timeline.filter(|it| it.start() > self.end()).map(|_| [1e-3, 1e-6, 1e-9]);
        units.into_iter().flatten().map(Counting::Stamps).collect()
    }

    /// Another unit, for a table that states none and whose cues mostly miss the recording. They
    /// must then all lie in it and reach well into it.
    fn guess(&self) -> Result<Option<Counting>> {
        if let Some(clock) = self.other_clocks().into_iter().find(|&clock| self.fits(clock)) {
            return Ok(Some(clock));
        }
        let reach = |counting: Counting| self.span(counting).1 / self.end();
        let mut fitting = vec![Counting::Time(1e-3)];
        if self.sheet.rows.iter().all(|row| row.onset.fract() == 0.0)
            && self.recording.rate() != 1e3
        {
            fitting.push(Counting::Samples(0.0));
        }
        fitting.retain(|&counting| self.fits(counting) && reach(counting) > 0.25);
        if fitting.len() > 1 && fitting.iter().any(|&counting| reach(counting) > 0.5) {
            fitting.retain(|&counting| reach(counting) > 0.5);
        }
        if fitting.len() > 1 {
            return Err(Error::content(
                "its onsets fall outside the recording as seconds, and fit both as milliseconds and as samples",
                "say which they are with --onsets ms or --onsets samples",
            ));
        }
        Ok(fitting.pop())
    }

    fn likeliest(&self, expected: &[Counting], reading: &mut Reading) -> Result<Counting> {
        let (name, count) = (self.name, self.sheet.rows.len());
        let best = expected.iter().copied().rev().max_by_key(|&counting| self.inside(counting));
        let best = best.unwrap_or(Counting::Time(1.0));
        let may_guess = self.sheet.onset_unit.is_none()
            && !matches!(self.sheet.form, Form::Samples | Form::Acquired | Form::TimesOfDay);
        if self.inside(best) * 2 < count
            && may_guess
            && let Some(guess) = self.guess()?
        {
            reading.warn(format!(
                "the onsets in {name} lie in the recording only as {}, so they are read so; --onsets says otherwise",
                guess.words()
            ));
            return Ok(guess);
        }
        let is_rival = |&&other: &&Counting| {
            self.inside(other) == self.inside(best)
                && self.inside(best) > 0
                && self.differ(other, best)
        };
        if let Some(rival) = expected.iter().find(is_rival) {
            reading.warn(format!(
                "the onsets in {name} are read as {}, but would also fit as {}; --onsets {} reads them so",
                best.words(),
                rival.words(),
                rival.flag()
            ));
        }
        Ok(best)
    }

    /// How to read the onsets. Warns of any doubt, and of cues that miss the recording.
    pub fn choose(&self, reading: &mut Reading) -> Result<Counting> {
        reading.mark_used("--onsets");
        let expected = self.expected(reading);
        let counting = match reading.options.onsets {
            Some(onsets) => self.asked(onsets, &expected)?,
            None => self.likeliest(&expected, reading)?,
        };
        let (count, (first, last)) = (self.sheet.rows.len(), self.span(counting));
        let outside = count - self.inside(counting);
        if outside > 0 {
            reading.warn(format!(
                "{outside} of the {count} cues in {} fall outside the recording: they run from {first:.3} to {last:.3} s, and it lasts {:.3} s; if they count otherwise, give --onsets s, ms, samples or clock",
                self.name,
                self.end()
            ));
        }
        Ok(counting)
    }
}
