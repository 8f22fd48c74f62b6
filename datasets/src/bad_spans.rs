//! Spans that a recording marks as bad, and the trials that touch them.

use std::ops::Range;

use fcnet_signal::{Cut, DropReason, Event, Recording, Segment, Window};

/// The spans of one recording.
pub(crate) struct BadSpans {
    spans: Vec<Range<f64>>,
    /// Files round their times, so an overlap of less than this is none.
    slack: f64,
}

impl BadSpans {
    /// `is_class` says that the user has made an event a cue, whatever it is called.
    pub fn of(recording: &Recording, is_class: impl Fn(&Event) -> bool) -> Self {
        let span = |event: &Event| event.bad_span().filter(|_| !is_class(event));
        Self {
            spans: recording.events().iter().filter_map(span).collect(),
            slack: 0.25 / recording.rate(),
        }
    }

    /// Whether the `window` of the cue at `onset` overlaps a span, as MNE decides it.
    pub fn touch(&self, onset: f64, window: Window) -> bool {
        let (start, end) = (onset + window.start + self.slack, onset + window.end - self.slack);
        self.spans.iter().any(|span| span.start < end && span.end > start)
    }

    /// `recording` without the marked splices that lie within a trial, so that it can be cut.
    pub fn healed(
        &self,
        recording: Recording,
        onsets: &[f64],
        window: Window,
    ) -> fcnet_signal::Result<Recording> {
        let sample = 1.0 / recording.rate();
        let is_in_the_way = |segment: &Segment| {
            let at = segment.onset;
            let is_seamless = || at - recording.time_of(segment.start - 1) < 1.5 * sample;
            segment.start > 0
                && is_seamless()
                && self.spans.iter().any(|span| (span.start - at).abs() <= sample)
                && onsets.iter().any(|onset| onset + window.start < at && at < onset + window.end)
        };
        let segments =
            recording.segments().iter().filter(|it| !is_in_the_way(it)).copied().collect();
        recording.with_segments(segments)
    }
}

/// Drops from `cut` the trial of each cue for which `verdicts` has a reason.
pub(crate) fn drop_trials(cut: &mut Cut, verdicts: &[Option<DropReason>]) {
    let present = cut.dropped.iter().zip(verdicts).filter(|(dropped, _)| dropped.is_none());
    let stays: Vec<bool> = present.map(|(_, verdict)| verdict.is_none()).collect();
    cut.epochs.retain(|index| stays[index]);
    cut.dropped
        .iter_mut()
        .zip(verdicts)
        .for_each(|(dropped, verdict)| *dropped = verdict.or(*dropped));
}
