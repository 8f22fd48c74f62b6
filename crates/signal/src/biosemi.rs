//! BioSemi's cap of 128 electrodes. Its labels run from A1 to D32, and its A1, A2 and C1 to C6 are
//! not the 10-10 sites of those names.

use crate::channel_key;

const BUNDLE: usize = 32;

/// BioSemi's coordinates in degrees, A1 to D32: the inclination from Cz, negative on the left, and
/// the azimuth from the line through the ears.
#[rustfmt::skip]
const ANGLES: [[f64; 2]; 4 * BUNDLE] = [
    [0.0, 0.0], [11.5, -90.0], [23.0, -90.0], [34.5, -90.0],
    [-46.0, 67.5], [-46.0, 45.0], [-57.5, 45.0], [-69.0, 54.0],
    [-80.5, 54.0], [-92.0, 54.0], [-103.5, 54.0], [-115.0, 54.0],
    [-115.0, 72.0], [-103.5, 72.0], [-92.0, 72.0], [-80.5, 72.0],
    [-69.0, 72.0], [-57.5, 67.5], [46.0, -90.0], [57.5, -90.0],
    [69.0, -90.0], [80.5, -90.0], [92.0, -90.0], [103.5, -90.0],
    [115.0, -90.0], [115.0, -72.0], [103.5, -72.0], [92.0, -72.0],
    [80.5, -72.0], [69.0, -72.0], [57.5, -67.5], [46.0, -67.5],
    [11.5, -18.0], [23.0, -45.0], [46.0, -45.0], [57.5, -45.0],
    [69.0, -54.0], [80.5, -54.0], [92.0, -54.0], [103.5, -54.0],
    [115.0, -54.0], [103.5, -36.0], [92.0, -36.0], [80.5, -36.0],
    [69.0, -36.0], [92.0, -18.0], [80.5, -18.0], [69.0, -18.0],
    [57.5, -22.5], [46.0, -22.5], [34.5, -30.0], [23.0, 0.0],
    [34.5, 0.0], [46.0, 0.0], [57.5, 0.0], [69.0, 0.0],
    [80.5, 0.0], [92.0, 0.0], [92.0, 18.0], [80.5, 18.0],
    [69.0, 18.0], [57.5, 22.5], [46.0, 22.5], [34.5, 30.0],
    [11.5, 54.0], [23.0, 45.0], [46.0, 45.0], [57.5, 45.0],
    [69.0, 36.0], [80.5, 36.0], [92.0, 36.0], [92.0, 54.0],
    [80.5, 54.0], [69.0, 54.0], [34.5, 60.0], [46.0, 67.5],
    [57.5, 67.5], [69.0, 72.0], [80.5, 72.0], [92.0, 72.0],
    [92.0, 90.0], [80.5, 90.0], [69.0, 90.0], [57.5, 90.0],
    [46.0, 90.0], [34.5, 90.0], [23.0, 90.0], [-34.5, -60.0],
    [-46.0, -67.5], [-57.5, -67.5], [-69.0, -72.0], [-80.5, -72.0],
    [-92.0, -72.0], [-92.0, -54.0], [-80.5, -54.0], [-69.0, -54.0],
    [-11.5, -54.0], [-23.0, -45.0], [-46.0, -45.0], [-57.5, -45.0],
    [-69.0, -36.0], [-80.5, -36.0], [-92.0, -36.0], [-92.0, -18.0],
    [-80.5, -18.0], [-69.0, -18.0], [-57.5, -22.5], [-46.0, -22.5],
    [-34.5, -30.0], [-23.0, 0.0], [-11.5, 18.0], [-23.0, 45.0],
    [-34.5, 30.0], [-34.5, 0.0], [-46.0, 0.0], [-57.5, 0.0],
    [-69.0, 0.0], [-80.5, 0.0], [-92.0, 0.0], [-92.0, 18.0],
    [-80.5, 18.0], [-69.0, 18.0], [-57.5, 22.5], [-46.0, 22.5],
    [-69.0, 36.0], [-80.5, 36.0], [-92.0, 36.0], [-103.5, 36.0],
];

/// The bundle, with A as 0, and the electrode's number in it.
fn parse(label: &str) -> Option<(usize, usize)> {
    let key = channel_key(label);
    let (letter, number) = key.split_at_checked(1)?;
    let number = number.parse().ok().filter(|number| (1..=BUNDLE).contains(number))?;
    Some(("abcdefgh".find(letter)?, number))
}

/// Whether `labels` are those of this cap or of a part of it, and so not 10-10 sites.
///
/// Some label must be of bundle C or D and no 10-10 site: the cap of 64 has other places for its A
/// and B, as those of 160 and 256 have for all.
pub fn is_biosemi_128(labels: &[impl AsRef<str>]) -> bool {
    let parsed = || labels.iter().filter_map(|label| parse(label.as_ref()));
    parsed().any(|label| matches!(label, (2, 7..) | (3, _))) && parsed().all(|label| label.0 != 4)
}

/// The labels, A1 to D32.
pub fn biosemi_labels() -> impl Iterator<Item = String> {
    "ABCD".chars().flat_map(|letter| (1..=BUNDLE).map(move |number| format!("{letter}{number}")))
}

/// Where an electrode of this cap lies on the unit sphere: to the right, to the front and up.
pub fn biosemi_direction(label: &str) -> Option<[f64; 3]> {
    let (bundle, number) = parse(label)?;
    let [inclination, azimuth] = ANGLES.get(bundle * BUNDLE + number - 1)?.map(f64::to_radians);
    Some([inclination.sin() * azimuth.cos(), inclination.sin() * azimuth.sin(), inclination.cos()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_cap_of_128_is_taken_for_it() {
        assert!(is_biosemi_128(&biosemi_labels().collect::<Vec<_>>()));
        assert!(is_biosemi_128(&["D19", "A1", "B22"]));
        for labels in [&["C3", "C1", "Cz", "A1", "F3"][..], &["A1", "B32"], &["D19", "E1"], &["é"]]
        {
            assert!(!is_biosemi_128(labels), "{labels:?}");
        }
    }

    #[test]
    fn a1_is_the_vertex_d19_on_the_left_and_c17_in_front() {
        let [vertex, left, front] = ["A1", "d19", "C17"].map(|at| biosemi_direction(at).unwrap());
        assert!(vertex[2] == 1.0 && left[0] < -0.7 && front[1] > 0.99);
        assert_eq!(biosemi_direction("E1"), None);
    }
}
