//! A table's rate and gaps.
//!
//! A program that computes its time column gives exact times. One that stamps samples as they
//! arrive gives coarse ones, in bursts, and with holes where samples were lost. So a stated rate
//! goes first, then the device's counter, and what stamps alone suggest is checked against the
//! rates that amplifiers have.

use std::collections::BTreeMap;

use super::columns::Columns;
use super::counter::Counter;
use crate::reading::Reading;
use crate::support::rates;
use crate::support::timeline::{Timeline, between, fit_line, median};
use crate::{Error, Result};

const DAY: f64 = 86_400.0;
/// Among uneven stamps, only a silence of this many seconds can be a gap.
const SILENCE: f64 = 1.0;
/// A counted loss of this many seconds is a gap. A shorter one is closed up.
const LONG_LOSS: f64 = 0.1;
/// A stretch between gaps that lasts more seconds than this was recorded so, and is no burst.
const LONGEST_BURST: f64 = 1.5;
/// The most rows in which late stamps are expected to catch up.
const CATCHING_UP: usize = 4096;

/// A time column, which is empty if the table has none.
pub(super) struct Stamps {
    values: Vec<f64>,
    /// Seconds in its unit, if that is known.
    unit: Option<f64>,
    /// Whether it is a computer's clock.
    is_host: bool,
}

/// The usual step, as a mean over many rows, since stamps may be rounded or come in bursts.
fn usual_step(stamps: &[f64]) -> Option<f64> {
    let over = |span: usize| {
        let steps = stamps.windows(span + 1).step_by(span);
        median(steps.map(|window| (window[span] - window[0]) / span as f64))
    };
    let quarter = (stamps.len() / 4).max(1);
    [quarter.min(256), quarter, 1].into_iter().map(over).find(|&step| step > 0.0)
}

impl Stamps {
    pub fn new(mut values: Vec<f64>, columns: &Columns) -> Self {
        if !columns.is_time_of_day {
            return Self { values, unit: columns.time_unit, is_host: false };
        }
        for at in 1..values.len() {
            values[at] += DAY * ((values[at - 1] - values[at]) / DAY).round().max(0.0);
        }
        Self { values, unit: Some(1.0), is_host: true }
    }

    /// Puts the values in seconds and gives their usual step, unless they do not tell the time.
    fn in_seconds(&mut self, known_rate: Option<f64>, reading: &mut Reading) -> Option<f64> {
        let step = usual_step(&self.values)?;
        let units = || [1.0, 1e-3, 1e-6, 1e-9].into_iter();
        let is_unix =
            |unit: &f64| (1e9..4e9).contains(&(self.values[0] * unit)) && step * unit < 100.0;
        let unix = units().find(is_unix);
        // The largest unit that gives a rate at which EEG is recorded.
        let slowest = known_rate.map_or(8.0, |rate| rate / 30.0);
        let likely = || units().find(|unit| 1.0 / (step * unit) >= slowest);
        let unit = self.unit.or(unix).or_else(likely).unwrap_or(1.0);
        self.is_host |= unix.is_some();
        if step == 1.0 && !self.is_host {
            match known_rate {
                Some(rate) if !rates::agree(1.0 / unit, rate) => return None,
                Some(_) => {}
                None => reading.warn(format!(
                    "its time column counts in ones, which is taken as {} Hz; if it counts rows, give --file-rate",
                    1.0 / unit
                )),
            }
        }
        self.values.iter_mut().for_each(|stamp| *stamp *= unit);
        Some(step * unit).filter(|step| (1e-9..1e3).contains(step))
    }
}

/// Stamps in seconds, and the rows that follow a gap in them.
struct Clock {
    stamps: Vec<f64>,
    /// Whether nearly all steps are alike, so that one missing row shows.
    is_regular: bool,
    /// Whether they were computed: nothing but the gaps disturbs them.
    is_exact: bool,
    gaps: Vec<usize>,
}

impl Clock {
    fn new(Stamps { values: stamps, is_host, .. }: Stamps, step: f64) -> Self {
        let steps = || stamps.windows(2).map(|pair| pair[1] - pair[0]);
        // Frequent jumps, as between trials, distort the usual step.
        let running = || steps().filter(|it| it.abs() <= SILENCE);
        let (count, seconds) = (running().count(), running().sum::<f64>());
        let running = seconds / count as f64;
        let is_distorted = count + 1 < stamps.len() && (step / running - 1.0).abs() > 0.05;
        let step = if running > 0.0 && is_distorted { running } else { step };
        let odd = steps().filter(|it| (it - step).abs() > step / 2.0).count();
        let is_regular = odd * 100 <= stamps.len();
        let jump = match is_regular {
            // A computer's clock counts milliseconds, so at 1000 Hz its drift alone skips a step.
            true if is_host => (1.75 * step).max(0.0025),
            true => 1.75 * step,
            false => (1.75 * step).max(SILENCE),
        };
        let gaps = steps().zip(1..).filter(|(it, _)| it.abs() > jump).map(|(_, row)| row).collect();
        let mut clock = Self { stamps, is_regular, is_exact: false, gaps };
        clock.gaps = clock.lasting_gaps(step);
        clock.is_exact = !is_host && odd == clock.gaps.len();
        clock
    }

    /// Those gaps after which the stamps do not catch up again, as they do after a delay.
    fn lasting_gaps(&self, step: f64) -> Vec<usize> {
        let lag = |row: usize| self.stamps[row] - row as f64 * step;
        let least = if self.is_regular { 0.75 * step } else { SILENCE / 2.0 };
        let mut lasting: Vec<usize> = Vec::new();
        for &row in &self.gaps {
            let since = lasting.last().copied().unwrap_or(0).max(row.saturating_sub(9));
            let (before, jump) = (median((since..row).map(lag)), lag(row) - lag(row - 1));
            let after = |rows: usize| (row..self.stamps.len()).take(rows).map(lag);
            let lasts = if row == 1 || row + 1 == self.stamps.len() {
                // One stamp at either end has none to catch up with.
                jump.abs() > SILENCE
            } else if jump < 0.0 {
                before - median(after(9)) > least
            } else {
                let rows = ((2.0 * jump / step) as usize).saturating_add(16).min(CATCHING_UP);
                // A clock that is set back later on has not caught up.
                let mut lags = after(rows).take_while(|lag| lag - before > -SILENCE.max(jump));
                lags.all(|lag| lag - before > least)
            };
            lasting.extend(lasts.then_some(row));
        }
        lasting
    }

    /// Rows per second between the gaps, from the ends of each stretch.
    fn mean_rate(&self) -> f64 {
        let stretches = between(&self.gaps, self.stamps.len());
        let seconds = stretches.map(|rows| self.stamps[rows.end - 1] - self.stamps[rows.start]);
        (self.stamps.len() - 1 - self.gaps.len()) as f64 / seconds.sum::<f64>()
    }

    /// Samples per second by a line through each stretch between `gaps`, which coarse stamps and
    /// bursts hardly tilt. `place` gives a row's number among the samples.
    fn fitted_rate(&self, gaps: &[usize], place: impl Fn(usize) -> f64) -> f64 {
        let (mut steps, mut weights) = (0.0, 0.0);
        for rows in between(gaps, self.stamps.len()) {
            let (origin, weight) = (self.stamps[rows.start], (rows.len() as f64).powi(3));
            let (_, step) = fit_line(rows.map(|row| (place(row), self.stamps[row] - origin, 1.0)));
            (steps, weights) = (steps + step * weight, weights + weight);
        }
        weights / steps
    }

    /// The rate at which most bursts of rows arrive, which the loss of others does not lower.
    fn rate_of_bursts(&self) -> Option<f64> {
        let bursts: Vec<&[f64]> = self.stamps.chunk_by(|a, b| a == b).collect();
        let mut counts = BTreeMap::<(usize, i64), usize>::new();
        for pair in bursts.windows(2) {
            let microseconds = ((pair[1][0] - pair[0][0]) * 1e5).round() as i64;
            *counts.entry((pair[1].len(), microseconds.saturating_mul(10))).or_default() += 1;
        }
        let ((rows, microseconds), count) = counts.into_iter().max_by_key(|it| it.1)?;
        (rows > 1 && count * 3 > bursts.len()).then(|| rows as f64 * 1e6 / microseconds as f64)
    }

    /// The rate over most stretches of a few seconds, which rare losses do not lower.
    fn rate_in_between(&self, roughly: f64) -> f64 {
        let span = ((4.0 * roughly) as usize).clamp(1, self.stamps.len());
        let rates = self.stamps.windows(span + 1).step_by(span.div_ceil(7));
        median(rates.map(|window| span as f64 / (window[span] - window[0])))
    }

    /// The usual rate that stamps which are not exact point to, and what they measure.
    fn usual_rate(&self, counter: Option<&Counter>) -> (Option<f64>, f64) {
        let by_row = |row: usize| row as f64;
        let measured = match counter.filter(|counter| !counter.losses.is_empty()) {
            Some(counter) => {
                let places = counter.places(self.stamps.len());
                self.fitted_rate(&self.gaps, |row| places[row])
            }
            None => self.fitted_rate(&self.gaps, by_row),
        };
        // Long bursts look like brief, fast stretches with gaps between them.
        let is_brief = self.stamps.len() as f64 / measured < LONGEST_BURST * self.gaps.len() as f64;
        let across_gaps =
            || (self.gaps.len() >= 5 && is_brief).then(|| self.fitted_rate(&[], by_row));
        let but_for_losses = |rate: f64| {
            rates::usual_near(rate).filter(|usual| (1.0..1.25).contains(&(usual / measured)))
        };
        let is_gapless = |rate: &f64| self.lasting_gaps(1.0 / rate).len() * 2 < self.gaps.len();
        let usual = (across_gaps().and_then(rates::usual_near).filter(is_gapless))
            .or_else(|| rates::usual_near(measured))
            .or_else(|| but_for_losses(self.rate_of_bursts()?))
            .or_else(|| but_for_losses(self.rate_in_between(measured)));
        (usual, measured)
    }

    /// The rate that the stamps give, with a warning unless it is both certain and usual.
    fn rate(&self, counter: Option<&Counter>, reading: &mut Reading) -> Option<f64> {
        let mean = Some(self.mean_rate()).filter(|rate| rate.is_finite() && *rate > 1e-3)?;
        // A whole number, if the rounding of stamps allows that.
        let doubt = mean * (1e-3 * mean / self.stamps.len() as f64).max(2e-4);
        let is_whole = (mean - mean.round()).abs() <= doubt;
        let rounded = if is_whole { mean.round() } else { (mean * 1e3).round() / 1e3 };
        let has_losses = counter.is_some_and(|counter| !counter.losses.is_empty());
        if rates::is_usual(rounded) && (self.is_exact || !has_losses) {
            return Some(rounded);
        }
        match (!self.is_exact).then(|| self.usual_rate(counter)) {
            Some((Some(usual), measured)) => {
                if (measured / usual - 1.0).abs() > 0.002 {
                    reading.warn(format!(
                        "its time stamps give {measured:.2} Hz, which is taken as {usual} Hz; if the device has another rate, --file-rate sets it"
                    ));
                }
                Some(usual)
            }
            _ => {
                reading.warn(rates::unusual_warning(rounded));
                Some(rounded)
            }
        }
    }

    /// Lets the device's counter overrule the stamps, and says what it shows to be lost.
    fn heed(&mut self, counter: &Counter, rate: f64, reading: &mut Reading) {
        // A silence of a whole cycle could hide any number of them.
        let is_counted_through = |row: usize| {
            let silence = (self.stamps[row] - self.stamps[row - 1]) * rate;
            let is_brief = counter.cycle.is_some_and(|cycle| (0.0..0.9 * cycle).contains(&silence));
            is_brief && counter.lost_before(row) == 0.0
        };
        let mut gaps: Vec<usize> =
            self.gaps.iter().copied().filter(|&row| !is_counted_through(row)).collect();
        let is_long = |loss: &&(usize, f64)| loss.1 >= LONG_LOSS * rate;
        gaps.extend(counter.losses.iter().filter(is_long).map(|loss| loss.0));
        gaps.sort_unstable();
        gaps.dedup();
        let closed = counter.losses.iter().filter(|loss| gaps.binary_search(&loss.0).is_err());
        let (places, lost) = (closed.clone().count(), closed.map(|loss| loss.1).sum::<f64>());
        if places > 0 {
            reading.warn(format!(
                "its counter shows {lost} samples lost in {places} short holes, which are closed up"
            ));
        }
        self.gaps = gaps;
    }
}

/// The rate, and the gaps that the time column or the `counter` shows.
pub(super) fn settle(
    mut stamps: Stamps,
    counter: Option<&[f32]>,
    known: Option<f64>,
    reading: &mut Reading,
) -> Result<(f64, Option<Timeline>)> {
    let rows = counter.map_or(0, <[f32]>::len);
    let counter = counter.and_then(Counter::of);
    let clock = stamps.in_seconds(known, reading).map(|step| Clock::new(stamps, step));
    let rate =
        known.or_else(|| clock.as_ref()?.rate(counter.as_ref(), reading)).ok_or_else(|| {
            Error::content(
                "it has no rising time column, so its sampling rate is unknown",
                "give it in Hz, as in --file-rate 250",
            )
        })?;
    let counted = || {
        let counter = counter.as_ref().filter(|counter| !counter.losses.is_empty())?;
        let stamps = counter.places(rows).into_iter().map(|place| place / rate).collect();
        Some(Clock { stamps, is_regular: true, is_exact: true, gaps: Vec::new() })
    };
    let has_stamps = clock.is_some();
    let Some(mut clock) = clock.or_else(counted).filter(|_| rate.is_finite() && rate > 0.0) else {
        return Ok((rate, None));
    };
    if !clock.is_exact {
        clock.gaps = clock.lasting_gaps(1.0 / rate);
    }
    if let Some(counter) = &counter {
        clock.heed(counter, rate, reading);
    }
    let measured = clock.mean_rate();
    if has_stamps && known.is_some() && measured.is_finite() && !rates::agree(measured, rate) {
        reading.warn(format!("its time column suggests {measured:.2} Hz, but {rate} Hz is used"));
    }
    Ok((rate, Some(Timeline::broken_at(clock.stamps, rate, &clock.gaps))))
}
