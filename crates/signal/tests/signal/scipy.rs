use fcnet_signal::{Band, Resampler, Sos};
use serde_json::Value;

fn fixture() -> Value {
    serde_json::from_str(include_str!("../fixtures/scipy.json")).unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}

fn assert_close(ours: &[f64], theirs: &Value, tolerance: f64) {
    let theirs = numbers(theirs);
    assert_eq!(ours.len(), theirs.len());
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!((ours - theirs).abs() < tolerance, "{ours} is not {theirs}");
    }
}

#[test]
fn filters_match_scipy() {
    let fixture = fixture();
    for case in fixture["filters"].as_array().unwrap() {
        let number = |key: &str| case[key].as_f64().unwrap();
        let filter = match case["notch"].as_f64() {
            Some(frequency) => Sos::notch(frequency, number("rate")),
            None => Sos::butterworth(
                number("order") as usize,
                Band { low: number("low"), high: number("high") },
                number("rate"),
            ),
        };
        let filter = filter.unwrap();
        let [mut padded, mut unpadded, mut causal] = [(); 3].map(|()| numbers(&fixture["x"]));
        filter.filtfilt([&mut padded[..]]);
        filter.filtfilt_padded([&mut unpadded[..]], 0);
        filter.filter([&mut causal[..]]);
        assert_close(&padded, &case["filtfilt"], 1e-7);
        assert_close(&unpadded, &case["unpadded"], 1e-7);
        assert_close(&causal, &case["causal"], 1e-7);
    }
}

#[test]
fn resampling_matches_scipy() {
    let fixture = fixture();
    let x: Vec<f32> = numbers(&fixture["x"]).iter().map(|&value| value as f32).collect();
    for case in fixture["resampled"].as_array().unwrap() {
        let (from, mut out) =
            (case["from"].as_u64().unwrap() as usize, vec![0.0; numbers(&case["values"]).len()]);
        let mut resampler = Resampler::new(from, out.len());
        // Twice, since the buffers are reused.
        resampler.resample(&x[50..50 + from], &mut out);
        resampler.resample(&x[..from], &mut out);
        assert_close(
            &out.iter().map(|&value| value.into()).collect::<Vec<_>>(),
            &case["values"],
            1e-5,
        );
    }
}

#[test]
fn a_row_does_not_depend_on_its_company() {
    let filter = Sos::butterworth(5, Band { low: 4.0, high: 40.0 }, 160.0).unwrap();
    let lengths = [300; 19].into_iter().chain([0, 1, 2, 33, 34, 128, 129]);
    let row = |(row, length): (usize, usize)| {
        (0..length).map(|at| ((at * at + 7 * row) % 23) as f32).collect()
    };
    let mut together: Vec<Vec<f32>> = lengths.enumerate().map(row).collect();
    let mut alone = together.clone();
    filter.filtfilt(together.iter_mut().map(Vec::as_mut_slice));
    alone.iter_mut().for_each(|row| filter.filtfilt([&mut row[..]]));
    assert_eq!(together, alone);
    assert!(together.iter().flatten().all(|sample| sample.is_finite()));
}
