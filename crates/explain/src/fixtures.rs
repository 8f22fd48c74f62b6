//! What SciPy, scikit-learn and PyTorch make of small inputs. `tests/fixtures/make.py` wrote it.

use serde_json::Value;

pub(crate) fn expected(case: &str) -> Value {
    let mut all: Value =
        serde_json::from_str(include_str!("../tests/fixtures/expected.json")).unwrap();
    all[case].take()
}

/// All numbers of nested arrays, in order.
pub(crate) fn numbers(value: &Value) -> Vec<f64> {
    match value.as_array() {
        Some(parts) => parts.iter().flat_map(numbers).collect(),
        None => vec![value.as_f64().unwrap()],
    }
}

pub(crate) fn table(value: &Value) -> Vec<Vec<f64>> {
    value.as_array().unwrap().iter().map(numbers).collect()
}

/// Requires each value to be within `tolerance` times the largest expected one.
#[track_caller]
pub(crate) fn assert_close(found: &[f64], expected: &Value, tolerance: f64) {
    let expected = numbers(expected);
    let allowed = tolerance * crate::maths::peak(&expected);
    assert!(
        found.len() == expected.len() && allowed > 0.0,
        "{} for {}",
        found.len(),
        expected.len()
    );
    for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= allowed, "at {at}: {found} is not {expected}");
    }
}
