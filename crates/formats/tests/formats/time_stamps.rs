//! Rates and gaps from the stamps that a computer gives samples as they arrive.

use fcnet_formats::Loaded;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::*;

const START: f64 = 1_700_000_000.25;

/// The stamp that a sample gets, from its number and its true time.
type Logger<'a> = &'a mut dyn FnMut(usize, f64) -> f64;

/// Forty seconds at `rate`, with a row for each sample that `arrival` gives a time.
fn logged(
    rate: usize,
    has_counter: bool,
    mut arrival: impl FnMut(usize, f64) -> Option<f64>,
) -> Loaded {
    let mut text = format!("timestamp,C3,{}\n", if has_counter { "counter" } else { "C4" });
    for sample in 0..40 * rate {
        if let Some(time) = arrival(sample, START + sample as f64 / rate as f64) {
            text += &format!("{time:.3},{:.1},{}\n", signal(0, sample), sample % 256);
        }
    }
    load_text(&text, |_| {})
}

fn rate_and_starts(loaded: Loaded) -> (f64, Vec<usize>) {
    let recording = recording(loaded);
    (recording.rate(), segment_starts(&recording))
}

#[test]
fn coarse_late_and_bursty_stamps_give_the_devices_rate_and_no_gap() {
    for rate in [125, 250, 256, 1000] {
        let (step, mut random) = (1.0 / rate as f64, ChaCha8Rng::seed_from_u64(rate as u64));
        let burst =
            |sample: usize, size: usize| START + (sample / size + 1) as f64 * size as f64 * step;
        let loggers: [(&str, Logger); 7] = [
            ("whole seconds", &mut |_, time| time.floor()),
            ("Windows' ticks", &mut |_, time| (time * 64.0).ceil() / 64.0),
            ("packets", &mut |sample, _| burst(sample, 12)),
            ("long bursts", &mut |sample, _| {
                burst(sample, 2 * rate) + (sample % (2 * rate)) as f64 * step * 0.3137
            }),
            ("a stall", &mut |_, time| {
                if (10.0..12.5).contains(&(time - START)) { START + 12.5 } else { time }
            }),
            ("jitter", &mut |_, time| time + random.random_range(0.0..0.02)),
            ("a fast clock", &mut |_, time| START + (time - START) * 1.003),
        ];
        for (name, logger) in loggers {
            let loaded = logged(rate, false, |sample, time| Some(logger(sample, time)));
            assert_eq!(rate_and_starts(loaded), (rate as f64, vec![0]), "{name} at {rate} Hz");
        }
    }
}

#[test]
fn a_rare_late_or_early_stamp_is_no_gap() {
    for slip in [0.009, 0.045, -0.009, -0.03] {
        let row = |at: usize| {
            format!("{:.3},1", at as f64 / 100.0 + if at % 290 == 289 { slip } else { 0.0 })
        };
        assert_eq!(
            rate_and_starts(load_text(&rows("time,C3", 4350, row), |_| {})),
            (100.0, vec![0]),
            "{slip}"
        );
    }
}

#[test]
fn a_pause_is_a_gap_among_bursts_too() {
    let loaded = logged(250, false, |sample, time| {
        (!(3000..4000).contains(&sample)).then(|| (time * 20.0).ceil() / 20.0)
    });
    assert_eq!(rate_and_starts(loaded), (250.0, vec![0, 3000]));
}

#[test]
fn a_counter_shows_the_rate_and_the_losses() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let loaded = logged(250, true, |sample, time| {
        let is_lost = (sample > 100 && random.random_bool(0.08)) || (50..100).contains(&sample);
        (!is_lost).then(|| (time * 20.0).ceil() / 20.0)
    });
    assert_warns(&loaded, &["its counter shows", "closed up"]);
    assert_eq!(rate_and_starts(loaded), (250.0, vec![0, 50]));
}

#[test]
fn without_a_counter_losses_leave_a_warning_that_names_the_flag() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let spread = logged(250, false, |_, time| random.random_bool(0.92).then_some(time));
    assert_warns(&spread, &["not a usual rate", "--file-rate"]);
    let packets = logged(250, false, |sample, _| {
        (sample / 12 % 13 > 0).then_some(START + (sample / 12) as f64 * 0.048)
    });
    assert_warns(&packets, &["taken as 250 Hz", "--file-rate"]);
}

#[test]
fn a_clock_may_pass_midnight_and_a_slow_log_is_not_taken_for_milliseconds() {
    let of_day = |seconds: f64| {
        let seconds = seconds % 86_400.0;
        format!(
            "{:02}:{:02}:{:06.3},1",
            (seconds / 3600.0).floor(),
            (seconds / 60.0).floor() % 60.0,
            seconds % 60.0
        )
    };
    let midnight =
        load_text(&rows("time,C3", 1000, |at| of_day(86_395.0 + at as f64 / 100.0)), |_| {});
    assert_eq!(rate_and_starts(midnight), (100.0, vec![0]));
    let slow = load_text(&rows("time,C3", 200, |at| of_day(at as f64)), |_| {});
    assert_warns(&slow, &["1.000 Hz", "not a usual rate"]);
}
