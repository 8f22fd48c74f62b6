//! ERD/ERS over the scalp, and where two classes differ in it across subjects.

use fcnet_classic::statistics::benjamini_hochberg;
use fcnet_core::wording::counted;
use fcnet_report::{ColourBar, ScalpMaps};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Group, finite_mean};
use crate::cap::UNPLACED;
use crate::maths::{paired_t, peak};
use crate::output::Output;
use crate::run::Run;

const FLIPS: usize = 4000;
const LEVEL: f64 = 0.01;
/// With n subjects the least p-value is 2 / 2ⁿ, which takes this many to get below the level.
const LEAST_SUBJECTS: usize = 8;

/// With few subjects one channel's t can be huge by chance, and would bleach all the others.
const LARGEST_T: f64 = 10.0;

/// A row of heads: its label, and each head's title, values and ringed channels.
type Row = (String, Vec<(String, Vec<f64>, Vec<usize>)>);

pub(super) fn present(run: &Run, group: &Group, out: &mut Output) {
    let reference = group.classes.iter().position(|class| class.eq_ignore_ascii_case("rest"));
    let reference = reference.unwrap_or(usize::from(group.classes.len() == 2));
    let (mut means, mut tests): (Vec<Row>, Vec<Row>) = Default::default();
    for (at_band, band) in group.bands.iter().enumerate() {
        for (at_span, span) in group.spans.iter().enumerate() {
            let label = format!("{}–{} Hz, {}–{} s", band.low, band.high, span.start, span.end);
            let (band, span) = (band.to_string(), span.to_string());
            // `[channels][subjects]`.
            let of_class = |class: usize| group.changes(at_band, at_span, class);
            let (mut mean_row, mut test_row) = (Vec::new(), Vec::new());
            for (class, name) in group.classes.iter().enumerate() {
                let values = of_class(class);
                for (channel, values) in group.channels.iter().zip(&values) {
                    for (subject, value) in group.subjects.iter().zip(values) {
                        let cells = row![subject.name, band, span, name, channel, value];
                        out.csv("erd-maps", "subject,band,span,class,channel,erd", cells);
                    }
                }
                mean_row.push((
                    name.clone(),
                    values.iter().map(|all| finite_mean(all)).collect(),
                    Vec::new(),
                ));
                if class == reference || group.subjects.len() < 2 {
                    continue;
                }
                let (other, found) = (
                    &group.classes[reference],
                    test(&values, &of_class(reference), run.info().seed),
                );
                let marked: Vec<usize> =
                    (0..found.len()).filter(|&at| found[at][2] <= LEVEL).collect();
                for (at, (channel, [t, p, adjusted])) in
                    group.channels.iter().zip(&found).enumerate()
                {
                    let cells = row![
                        band,
                        span,
                        name,
                        other,
                        channel,
                        t,
                        p,
                        adjusted,
                        marked.contains(&at)
                    ];
                    out.csv(
                        "erd-tests",
                        "band,span,class,against,channel,t,p,p_fdr,significant",
                        cells,
                    );
                }
                test_row.push((
                    format!("{name} less {other}"),
                    found.iter().map(|test| test[0]).collect(),
                    marked,
                ));
            }
            means.push((label.clone(), mean_row));
            tests.push((label, test_row));
        }
    }
    if group.classes.len() == 2 {
        tests = side_by_side(tests);
    }
    let subjects = counted(group.subjects.len(), "subject");
    let Some(chart) = draw(run, group, "ERD/ERS (%)", f64::INFINITY, &means) else {
        return out.left_out("the maps of ERD/ERS", UNPLACED);
    };
    let caption = format!(
        "Each class's change of power, as the mean over {subjects}. Blue is ERD and red is ERS."
    );
    out.figure("erd-maps", chart.draw(), &caption);
    let Some(chart) = draw(run, group, "Paired t", LARGEST_T, &tests) else {
        return out.left_out("the permutation maps", "they compare subjects, and the run has one");
    };
    let mut caption = format!(
        "The paired t of the difference in ERD/ERS over {subjects}; blue is less power in the first class. Rings mark \
         the channels that {FLIPS} random flips of sign find significant at a false discovery rate of {LEVEL} in each \
         map (Benjamini and Hochberg)."
    );
    if group.subjects.len() < LEAST_SUBJECTS {
        caption += &format!(" With fewer than {LEAST_SUBJECTS} subjects no channel can be.");
    }
    out.figure("erd-tests", chart.draw(), &caption);
}

/// Rows of a single head as one row, with label and titles changing places.
fn side_by_side(rows: Vec<Row>) -> Vec<Row> {
    let mut joined = Row::default();
    for (label, heads) in rows {
        for (title, values, marked) in heads {
            joined.0 = title;
            joined.1.push((label.clone(), values, marked));
        }
    }
    vec![joined]
}

/// The colours end at `limit`, if the values go beyond it. `None` if there is no head, or no channel has a place.
fn draw(run: &Run, group: &Group, title: &str, limit: f64, rows: &[Row]) -> Option<ScalpMaps> {
    let (cap, heads) = (run.cap(&group.channels), || rows.iter().flat_map(|row| &row.1));
    heads().next()?;
    let reach = peak(heads().flat_map(|head| &head.1).filter(|value| value.is_finite()));
    let mut chart = ScalpMaps::new(ColourBar::diverging(title, reach.min(limit))).most_in_a_row(4);
    for (label, heads) in rows {
        chart.row(label);
        for (title, values, marked) in heads {
            chart.map(title, cap.map(values)?.mark(marked.iter().copied()));
        }
    }
    Some(chart)
}

/// For each channel of two conditions, as `[channels][subjects]`: the paired t, its two-sided p-value
/// by flips of sign, and that adjusted over the channels. NaN where the differences do not vary.
fn test(first: &[Vec<f64>], second: &[Vec<f64>], seed: u64) -> Vec<[f64; 3]> {
    let of_channel = |(first, second): (&Vec<f64>, &Vec<f64>)| {
        let differences = first.iter().zip(second).map(|(a, b)| a - b);
        let differences: Vec<f64> = differences.filter(|value| value.is_finite()).collect();
        let Some((t, _)) = paired_t(&differences) else { return [f64::NAN; 3] };
        // A flip keeps the sum of squares, so |t| rises with the size of the sum.
        let observed = differences.iter().sum::<f64>().abs() * (1.0 - 1e-9);
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut flipped =
            || differences.iter().map(|&x| if random.random() { x } else { -x }).sum::<f64>();
        let as_large = (0..FLIPS).filter(|_| flipped().abs() >= observed).count();
        [t, (as_large + 1) as f64 / (FLIPS + 1) as f64, f64::NAN]
    };
    let mut tests: Vec<[f64; 3]> = first.iter().zip(second).map(of_channel).collect();
    let p_values: Vec<f64> = tests.iter().map(|test| test[1]).filter(|p| p.is_finite()).collect();
    let tested = tests.iter_mut().filter(|test| test[1].is_finite());
    tested.zip(benjamini_hochberg(&p_values)).for_each(|(test, adjusted)| test[2] = adjusted);
    tests
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The values are those of SciPy's `ttest_1samp`, and of its `permutation_test` over all 1024 flips.
    #[test]
    fn t_and_p_are_scipys_and_a_flat_channel_takes_no_part() {
        let clear = vec![-12.0, -7.5, -20.0, -3.0, -9.0, 1.0, -15.0, -6.0, -11.0, -4.0];
        let unclear = vec![3.0, -7.5, 2.0, 6.0, -1.0, 8.0, -2.5, 4.0, 5.0, 0.5];
        let found = test(&[clear, vec![f64::NAN; 10], unclear], &vec![vec![0.0; 10]; 3], 0);
        for ([t, p, _], [their_t, their_p]) in [found[0], found[2]].into_iter().zip(SCIPY) {
            let sampling = (their_p * (1.0 - their_p) / FLIPS as f64).sqrt();
            assert!((t - their_t).abs() < 1e-9 && (p - their_p).abs() < 3.0 * sampling, "{t}, {p}");
        }
        assert!(found[1].iter().all(|value| value.is_nan()));
        assert_eq!([found[0][2], found[2][2]], [2.0 * found[0][1], found[2][1]]);
    }

    const SCIPY: [[f64; 2]; 2] = [[-4.44369510825, 4.0 / 1024.0], [1.21364982255, 272.0 / 1024.0]];
}
