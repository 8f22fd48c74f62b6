//! Finding lost samples in a stream's stamps, since LSL reports none.
//!
//! A sample's lead is its stamp less the time that its count gives. Jitter moves the lead up and down
//! within a range, and a rate that is a little off moves it slowly. Only a loss lifts it at once
//! above all that it has lately been.

/// Seconds by which stamps that are taken on arrival may exceed their recent range.
const JITTER: f64 = 0.08;
/// Stamps whose steps are this exact come from a counter, and show even one lost sample.
const EXACT: f64 = 2e-5;
/// A stamp that goes back by more seconds than this comes from a new clock.
const BACKWARDS: f64 = 0.5;
/// The rate is measured over this many seconds.
const RATE_SECONDS: f64 = 20.0;

pub(super) struct Gaps {
    rate: f64,
    /// The first and the latest stamp since the last gap.
    span: Option<[f64; 2]>,
    samples: usize,
    this_second: Second,
    last_second: Option<Second>,
}

#[derive(Clone, Copy)]
struct Second {
    highest_lead: f64,
    largest_error: f64,
}

impl Second {
    const EMPTY: Self = Self { highest_lead: f64::NEG_INFINITY, largest_error: 0.0 };
}

impl Gaps {
    pub fn new(rate: f64) -> Self {
        Self { rate, span: None, samples: 0, this_second: Second::EMPTY, last_second: None }
    }

    /// Takes in the next stamp, and says whether it is the first, or the first after a gap.
    pub fn breaks_before(&mut self, stamp: f64) -> bool {
        let breaks = self.span.is_none_or(|span| self.is_gap(span, stamp));
        if breaks {
            *self = Self::new(self.rate);
        }
        let [first, last] = self.span.unwrap_or([stamp, stamp - 1.0 / self.rate]);
        let Second { highest_lead, largest_error } = self.this_second;
        self.this_second = Second {
            highest_lead: highest_lead.max(self.lead(first, stamp)),
            largest_error: largest_error.max((stamp - last - 1.0 / self.rate).abs()),
        };
        self.span = Some([first, stamp]);
        self.samples += 1;
        if self.samples.is_multiple_of(self.rate.ceil() as usize) {
            self.last_second = Some(std::mem::replace(&mut self.this_second, Second::EMPTY));
        }
        breaks
    }

    /// The rate that the stamps bear out, once there are enough of them.
    pub fn measured_rate(&self) -> Option<f64> {
        let [first, last] = self.span?;
        (last - first >= RATE_SECONDS).then(|| (self.samples - 1) as f64 / (last - first))
    }

    fn lead(&self, first: f64, stamp: f64) -> f64 {
        stamp - first - self.samples as f64 / self.rate
    }

    fn is_gap(&self, [first, last]: [f64; 2], stamp: f64) -> bool {
        let seconds = || [self.this_second].into_iter().chain(self.last_second);
        let is_exact = self.last_second.is_some() && seconds().all(|it| it.largest_error < EXACT);
        let allowance = if is_exact { 0.5 / self.rate } else { JITTER };
        let highest = seconds().map(|it| it.highest_lead).fold(f64::NEG_INFINITY, f64::max);
        self.lead(first, stamp) > highest + allowance || stamp < last - BACKWARDS
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// The samples before which a gap is found, when `lost` of 10,000 at 250 Hz are missing.
    fn found(lost: std::ops::Range<u32>, mut stamp: impl FnMut(u32) -> f64) -> Vec<u32> {
        let mut gaps = Gaps::new(250.0);
        let kept = (0..10_000).filter(|at| !lost.contains(at));
        kept.filter(|&at| gaps.breaks_before(1e6 + stamp(at))).skip(1).collect()
    }

    #[test]
    fn exact_stamps_show_one_lost_sample_even_at_a_rate_that_is_off() {
        assert_eq!(found(700..701, |at| f64::from(at) / 250.2), [701]);
    }

    #[test]
    fn jitter_and_bursts_are_no_gap_but_a_loss_among_them_is() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let jittered = |at| f64::from(at) / 248.0 + random.random_range(0.0..0.05);
        assert_eq!(found(5000..5040, jittered), [5040]);
        // All the samples of a packet of 0.2 s carry its time of arrival.
        let bursts = |at: u32| f64::from(at / 50) * 0.2;
        assert_eq!(found(5000..5050, bursts), [5050]);
    }

    #[test]
    fn a_clock_that_is_set_back_is_a_gap() {
        assert_eq!(found(0..0, |at| f64::from(at % 6000) / 250.0), [6000]);
    }
}
