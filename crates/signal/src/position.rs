//! Where electrodes lie, computed from the definition of the 10-05 system (Oostenveld and Praamstra
//! 2001) on a sphere whose equator runs through Nz, T10, Iz and T9.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::channel_key;

/// Five percent of the way from nasion to inion, or from ear to ear.
const STEP: f64 = PI / 20.0;
/// The rows from the nasion back, a step apart. Some take a second name over the temples.
const ROWS: [&str; 21] = [
    "n", "nfp", "fp", "afp", "af", "aff", "f", "ffc fft", "fc ft", "fcc ftt", "c t", "ccp ttp",
    "cp tp", "cpp tpp", "p", "ppo", "po", "poo", "o", "oi", "i",
];
/// Older names, and the earlobes and mastoids at their nearest sites.
const ALIASES: [(&str, &str); 12] = [
    ("t1", "ft9"),
    ("t2", "ft10"),
    ("t3", "t7"),
    ("t4", "t8"),
    ("t5", "p7"),
    ("t6", "p8"),
    ("a1", "t9"),
    ("a2", "t10"),
    ("m1", "tp9"),
    ("m2", "tp10"),
    ("o9", "i1"),
    ("o10", "i2"),
];

/// A direction from the middle of the head: x to the right ear, y to the nose and z to Cz.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position([f64; 3]);

impl Position {
    /// The direction of a point in any unit, unless it is the origin or not finite.
    pub fn towards(point: [f64; 3]) -> Option<Self> {
        let length = point[0].hypot(point[1]).hypot(point[2]);
        (length.is_finite() && length > 0.0).then(|| Self(point.map(|part| part / length)))
    }

    /// The 10-05 site that `label` names in any spelling, the old names T3 to T6 among them.
    ///
    /// ```
    /// use fcnet_signal::Position;
    ///
    /// assert_eq!(Position::standard("EEG T3"), Position::standard("t7."));
    /// assert_eq!(Position::standard("ch12"), None);
    /// ```
    pub fn standard(label: &str) -> Option<Self> {
        let key = channel_key(label);
        let site = ALIASES.iter().find(|alias| alias.0 == key).map_or(&*key, |alias| alias.1);
        let (row, column) = site.split_at(site.find(|c: char| c == 'z' || c.is_ascii_digit())?);
        let row = ROWS.iter().position(|names| names.split(' ').any(|name| name == row))?;
        if column == "z" {
            return Some(Self(on_the_right(row, 0)?));
        }
        let halfway = column.ends_with('h');
        let number: u8 = column.strip_suffix('h').unwrap_or(column).parse().ok()?;
        let steps = (2 * usize::from(number.div_ceil(2))).checked_sub(usize::from(halfway));
        let [x, y, z] = on_the_right(row, steps.filter(|&steps| steps > 0)?)?;
        Some(Self([if number % 2 == 1 { -x } else { x }, y, z]))
    }

    /// The point on the unit sphere.
    pub fn xyz(self) -> [f64; 3] {
        self.0
    }

    /// As seen from above, nose towards +y. The radius is proportional to the angle from Cz, and 1
    /// on the equator.
    pub fn flat(self) -> [f64; 2] {
        let [x, y, z] = self.0;
        let aside = x.hypot(y);
        let stretch = if aside > 0.0 { aside.atan2(z) / FRAC_PI_2 / aside } else { 0.0 };
        [x * stretch, y * stretch]
    }
}

/// The site `steps` to the right of the midline in `row`.
fn on_the_right(row: usize, steps: usize) -> Option<[f64; 3]> {
    let at = |round: usize, up: usize| {
        let (round, up) = (round as f64 * STEP, up as f64 * STEP);
        [round.sin() * up.cos(), round.cos() * up.cos(), up.sin()]
    };
    match (row, steps) {
        // The three rows at either end follow the rings around the head.
        (..=2, ..=2) => Some(at(steps, row)),
        (18.., ..=2) => Some(at(20 - steps, 20 - row)),
        (3..=17, 8..=10) => Some(at(row, 10 - steps)),
        (3..=17, ..8) => Some(along_the_arc(at(0, row), at(row, 2), steps as f64 / 8.0)),
        _ => None,
    }
}

/// The point at `share` of the way from `middle` to `end`, on the circle that also runs through
/// the mirror image of `end`.
fn along_the_arc(middle: [f64; 3], end: [f64; 3], share: f64) -> [f64; 3] {
    let down = [end[1] - middle[1], end[2] - middle[2]];
    let depth = down[0].hypot(down[1]);
    let radius = (end[0] * end[0] + depth * depth) / (2.0 * depth);
    let angle = share * end[0].atan2(radius - depth);
    let sunk = radius * (1.0 - angle.cos()) / depth;
    [radius * angle.sin(), middle[1] + sunk * down[0], middle[2] + sunk * down[1]]
}
