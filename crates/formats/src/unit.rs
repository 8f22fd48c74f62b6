//! Units of voltage, as files spell them.

use std::fmt;
use std::str::FromStr;

/// A unit of voltage.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// V.
    Volt,
    /// mV.
    Millivolt,
    /// µV.
    Microvolt,
    /// nV.
    Nanovolt,
}

impl Unit {
    /// How many µV it is.
    pub fn microvolts(self) -> f64 {
        match self {
            Self::Volt => 1e6,
            Self::Millivolt => 1e3,
            Self::Microvolt => 1.0,
            Self::Nanovolt => 1e-3,
        }
    }
}

impl FromStr for Unit {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let prefix = ["volts", "volt", "v"].iter().find_map(|suffix| lower.strip_suffix(suffix));
        match prefix.map(|prefix| prefix.trim_end_matches([' ', '-'])) {
            Some("") => Ok(Self::Volt),
            Some("m" | "milli") => Ok(Self::Millivolt),
            Some("n" | "nano") => Ok(Self::Nanovolt),
            Some("u" | "mu" | "micro") => Ok(Self::Microvolt),
            // No other prefix lies outside ASCII, so this is a µ in whichever code page.
            Some(mu)
                if mu.chars().count() <= 2 && mu.chars().all(|c| c == '?' || !c.is_ascii()) =>
            {
                Ok(Self::Microvolt)
            }
            _ => Err(format!("\"{text}\" is not a unit; use V, mV, uV or nV")),
        }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Volt => "V",
            Self::Millivolt => "mV",
            Self::Microvolt => "uV",
            Self::Nanovolt => "nV",
        })
    }
}

/// What a header says that a channel's numbers are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Stated {
    Voltage(Unit),
    /// Degrees, siemens and the like: not EEG.
    OtherQuantity,
    Nothing,
}

impl Stated {
    pub(crate) fn parse(text: &str) -> Self {
        const VAGUE: &[&str] = &[
            "",
            "-",
            "?",
            "na",
            "n/a",
            "none",
            "unknown",
            "au",
            "a.u.",
            "arb",
            "raw",
            "adc",
            "adu",
            "lsb",
            "count",
            "counts",
            "bit",
            "bits",
            "normalized",
            "unitless",
            "arbitrary",
            "emotiv",
        ];
        match text.parse() {
            Ok(unit) => Self::Voltage(unit),
            Err(_) if VAGUE.contains(&text.trim().to_lowercase().as_str()) => Self::Nothing,
            Err(_) => Self::OtherQuantity,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_micro_is_understood() {
        for text in ["uV", "UV ", "µV", "μV", "ÂµV", "ƒÊV", "\u{fffd}V", "microvolts", "MicroVolt"]
        {
            assert_eq!(Stated::parse(text), Stated::Voltage(Unit::Microvolt), "{text}");
        }
        assert_eq!(Stated::parse("mV"), Stated::Voltage(Unit::Millivolt));
        assert_eq!(Stated::parse("µS"), Stated::OtherQuantity);
        assert_eq!(Stated::parse("n/a"), Stated::Nothing);
    }
}
