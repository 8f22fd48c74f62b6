//! The simulated electrodes, and where they lie.

use std::fmt;
use std::str::FromStr;

use fcnet_signal::{Montage, biosemi_direction, biosemi_labels};

use crate::{Error, Result};

/// A place on the scalp in steps of the 10-10 grid: to the right of Cz, and in front of it.
pub(super) type Place = [f64; 2];

/// The angle of one step, on a cap whose Fpz is four steps from Cz.
const STEP_DEGREES: f64 = 23.0;
/// The rows of the grid, from the front.
const ROWS: [&str; 7] = ["AF", "F", "FC", "C", "CP", "P", "PO"];
/// A smaller cap takes the first of these.
const SITES: [&str; 64] = [
    "C3", "C4", "Cz", "FC3", "FC4", "CP3", "CP4", "Pz", "FCz", "CPz", "C5", "C6", "F3", "F4", "P3",
    "P4", "Fz", "POz", "C1", "C2", "FC1", "FC2", "CP1", "CP2", "FC5", "FC6", "CP5", "CP6", "P1",
    "P2", "F1", "F2", "F5", "F6", "P5", "P6", "F7", "F8", "P7", "P8", "T7", "T8", "FT7", "FT8",
    "TP7", "TP8", "AF3", "AF4", "PO3", "PO4", "AF7", "AF8", "PO7", "PO8", "AFz", "Oz", "O1", "O2",
    "Fp1", "Fp2", "P9", "P10", "Fpz", "Iz",
];

/// A set of electrodes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Cap {
    /// Any number of the [`SITES`].
    #[default]
    Standard,
    BioSemi,
    Montage(Montage),
}

impl Cap {
    /// Each electrode's label and place.
    pub fn electrodes(self) -> Vec<(String, Place)> {
        let sites = match self {
            Self::Standard => SITES.to_vec(),
            Self::Montage(montage) => montage.sites(),
            Self::BioSemi => {
                let placed = |label: String| Some((flattened(biosemi_direction(&label)?), label));
                return biosemi_labels()
                    .filter_map(placed)
                    .map(|(at, label)| (label, at))
                    .collect();
            }
        };
        sites.into_iter().map(|site| (site.to_owned(), place(site))).collect()
    }
}

impl FromStr for Cap {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let montage = text.parse::<Montage>().ok().filter(|montage| !montage.sites().is_empty());
        match (text, montage) {
            ("10-10", _) => Ok(Self::Standard),
            ("biosemi", _) => Ok(Self::BioSemi),
            (_, Some(montage)) => Ok(Self::Montage(montage)),
            _ => Err(Error::Usage(format!(
                "cap is \"{text}\"; it must be 10-10, biosemi or a montage of standard sites, such as 6-motor"
            ))),
        }
    }
}

impl fmt::Display for Cap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Standard => "10-10",
            Self::BioSemi => "biosemi",
            Self::Montage(montage) => montage.name(),
        })
    }
}

fn flattened([right, front, up]: [f64; 3]) -> Place {
    let (steps, angle) = (up.acos().to_degrees() / STEP_DEGREES, front.atan2(right));
    [steps * angle.cos(), steps * angle.sin()]
}

fn place(site: &str) -> Place {
    let (row, column) =
        site.split_at(site.find(|c: char| c == 'z' || c.is_ascii_digit()).unwrap_or(0));
    let (column, inwards) = column.strip_suffix('h').map_or((column, 0.0), |whole| (whole, 0.5));
    let side = column.parse::<u8>().map_or(0.0, |n| {
        (f64::from(n.div_ceil(2)) - inwards) * if n % 2 == 1 { -1.0 } else { 1.0 }
    });
    let front = match row {
        "Fp" => 4.0,
        "FT" => 1.0,
        "FCC" => 0.5,
        "T" => 0.0,
        "CCP" => -0.5,
        "TP" => -1.0,
        "O" => -4.0,
        _ => ROWS.iter().position(|known| *known == row).map_or(-5.0, |index| 3.0 - index as f64),
    };
    [side, front]
}
