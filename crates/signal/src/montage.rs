//! Named sets of electrodes, from Avilov 2021, *Deep learning methods for motor imagery detection
//! from raw EEG*.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Result, find_channels, is_biosemi_128};

/// A set of electrodes by name, which finds its channels among 10-10 sites or BioSemi's ABC labels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Montage {
    name: Text,
    /// On BioSemi's cap of 128; empty if it is not defined there.
    abc: Text,
    /// The nearest standard sites, in the same order; empty if some electrode has none.
    sites: Text,
}

type Text = &'static str;

impl Montage {
    /// C3, Cz and C4: over the areas of the right hand, the feet and the left hand.
    pub const MOTOR: Self = Self::new("3-motor", "D19 A1 B22", "C3 Cz C4");

    /// Every montage, from the most electrodes to the fewest.
    pub const ALL: &[Self] = &[
        Self::new(
            "47",
            "A1 A2 A3 B1 B2 B15 B16 B17 B18 B19 B20 B21 B22 B23 B24 B25 B28 B29 B30 B31 B32 C1 C2 C11 \
             C22 C23 C24 D1 D2 D9 D10 D11 D12 D13 D14 D15 D16 D17 D18 D19 D20 D21 D22 D25 D26 D27 D28",
            "",
        ),
        Self::new(
            "26-sensorimotor",
            "",
            "Fp1 Fpz Fp2 Fz FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 Pz",
        ),
        Self::new(
            "13-motor",
            "D12 C23 B31 D21 D19 D14 A1 B20 B22 B24 D28 A3 B18",
            "FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4",
        ),
        Self::new(
            "13-motor-frontal",
            "C29 C17 C16 D11 D13 D19 D27 D17 B32 B30 B22 B19 B17",
            "Fp1 Fpz Fp2 FC3 FC1 C3 CP3 CP1 FC2 FC4 C4 CP2 CP4",
        ),
        Self::new(
            "9-motor",
            "D12 D19 D28 C23 A1 A3 B31 B22 B18",
            "FC3 C3 CP3 FCz Cz CPz FC4 C4 CP4",
        ),
        Self::new(
            "9-motor-frontal",
            "D12 D19 D28 C29 C17 C16 B31 B22 B18",
            "FC3 C3 CP3 Fp1 Fpz Fp2 FC4 C4 CP4",
        ),
        Self::new("8-hands", "", "FCC3h FCC4h FCC5h FCC6h CCP3h CCP4h CCP5h CCP6h"),
        Self::new("6-motor", "D12 D19 D28 B31 B22 B18", "FC3 C3 CP3 FC4 C4 CP4"),
        Self::new("6-motor-frontal", "C29 C17 C16 D19 A1 B22", "Fp1 Fpz Fp2 C3 Cz C4"),
        Self::new("6-left", "C30 C29 C17 D12 D19 D28", "AF7 Fp1 Fpz FC3 C3 CP3"),
        Self::MOTOR,
        Self::new("3-frontal", "C29 C17 C16", "Fp1 Fpz Fp2"),
        Self::new("3-frontal-left", "C30 C29 C17", "AF7 Fp1 Fpz"),
    ];

    const fn new(name: Text, abc: Text, sites: Text) -> Self {
        Self { name, abc, sites }
    }

    /// Its name in `--montage`.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Its electrodes as standard sites; none if it is defined only on BioSemi's cap.
    pub fn sites(self) -> Vec<&'static str> {
        self.sites.split_whitespace().collect()
    }

    /// The position in `present` of each of its electrodes.
    ///
    /// # Errors
    /// If one is missing, or the montage is not defined for this kind of label.
    pub fn find(self, present: &[impl AsRef<str>]) -> Result<Vec<usize>> {
        let (wanted, kind) = match is_biosemi_128(present) {
            true => (self.abc, "BioSemi's ABC labels"),
            false => (self.sites, "standard sites"),
        };
        let remedy = "choose another --montage, or name the electrodes with --channels";
        if wanted.is_empty() {
            return Err(Error::Setting(format!(
                "the channels are taken as {kind}, for which the montage {self} is not defined\n  {remedy}"
            )));
        }
        find_channels(present, &wanted.split_whitespace().collect::<Vec<_>>()).map_err(|cause| {
            Error::Setting(format!("the montage {self} does not fit: {cause}\n  {remedy}"))
        })
    }
}

impl FromStr for Montage {
    type Err = Error;

    /// Takes `13 motor+frontal` as well as `13-motor-frontal`.
    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase().replace([' ', '+', '_'], "-");
        Self::ALL.iter().copied().find(|montage| montage.name == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|montage| montage.name).collect();
            Error::Setting(format!("\"{text}\" is not a montage; there are {}", names.join(", ")))
        })
    }
}

impl fmt::Display for Montage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl TryFrom<String> for Montage {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Montage> for String {
    fn from(montage: Montage) -> Self {
        montage.name.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::biosemi_labels;

    #[test]
    fn a_montage_has_as_many_distinct_electrodes_as_its_name_says() {
        for montage in Montage::ALL {
            let count: usize = montage.name.split('-').next().unwrap().parse().unwrap();
            for labels in [montage.abc, montage.sites].into_iter().filter(|all| !all.is_empty()) {
                let labels: Vec<&str> = labels.split_whitespace().collect();
                assert_eq!(montage.find(&labels).unwrap(), Vec::from_iter(0..count), "{montage}");
            }
        }
    }

    #[test]
    fn biosemi_c3_is_not_taken_for_the_site_c3() {
        let cap: Vec<String> = biosemi_labels().collect();
        let rows = Montage::MOTOR.find(&cap).unwrap();
        assert_eq!(Vec::from_iter(rows.iter().map(|&row| &cap[row])), ["D19", "A1", "B22"]);
        assert_eq!(Montage::MOTOR.find(&["C4..", "A1", "Cz..", "C3.."]).unwrap(), [3, 2, 0]);
    }

    #[test]
    fn a_montage_that_does_not_fit_is_refused_by_name() {
        let refusal = |name: &str| name.parse::<Montage>().unwrap().find(&["C3"]).unwrap_err();
        assert!(refusal("47").to_string().contains("47 is not defined"));
        assert!(refusal("6 motor+frontal").to_string().contains("Fp1, Fpz, Fp2, Cz, C4"));
        assert!("7-motor".parse::<Montage>().unwrap_err().to_string().contains("6-left"));
    }
}
