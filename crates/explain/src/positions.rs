//! Where channels lie: as a file says, or else as their names do.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use fcnet_signal::{Position, biosemi_direction, channel_key, is_biosemi_128};
use fcnet_study::{Error, Result};

/// Positions by channel. The default has only those that names give.
#[derive(Default)]
pub(crate) struct Positions {
    file: Option<PathBuf>,
    given: HashMap<String, Position>,
}

impl Positions {
    pub fn read(path: &Path) -> Result<Self> {
        let bytes =
            std::fs::read(path).map_err(|cause| Error::Read { path: path.into(), cause })?;
        let is_polar = path.extension().is_some_and(|end| {
            ["loc", "locs", "eloc"].iter().any(|polar| end.eq_ignore_ascii_case(polar))
        });
        let given = parse(&String::from_utf8_lossy(&bytes), is_polar).map_err(|cause| {
            Error::Refused(format!(
                "{} {cause}\n  give each electrode a line with its name, x (to the right), y (to the nose) and z (up)",
                path.display()
            ))
        })?;
        Ok(Self { file: Some(path.into()), given })
    }

    /// Refuses a file that places none of `channels`.
    pub fn check_use<'a>(&self, channels: impl Iterator<Item = &'a String>) -> Result<()> {
        let channels: Vec<&String> = channels.collect();
        let is_given = |name: &&String| self.given.contains_key(&channel_key(name));
        match &self.file {
            Some(file) if !channels.iter().any(is_given) => Err(Error::Refused(format!(
                "{} places none of the run's channels\n  name the electrodes as the run does, such as {}",
                file.display(),
                channels.first().map_or("C3", |name| name)
            ))),
            _ => Ok(()),
        }
    }

    /// The position of each of a recording's `channels`.
    pub fn of(&self, channels: &[String]) -> Vec<Option<Position>> {
        let site: fn(&str) -> Option<Position> = match is_biosemi_128(channels) {
            true => |name| Position::towards(biosemi_direction(name)?),
            false => Position::standard,
        };
        let mut named: Vec<_> = channels.iter().map(|name| site(name)).collect();
        // Among mostly other names, A1 or C3 is more likely a socket's number than a site.
        if 2 * named.iter().flatten().count() < channels.len() {
            named.fill(None);
        }
        let given = channels.iter().map(|name| self.given.get(&channel_key(name)).copied());
        given.zip(named).map(|(given, named)| given.or(named)).collect()
    }
}

fn parse(text: &str, is_polar: bool) -> Result<HashMap<String, Position>, String> {
    let lines = text.trim_start_matches('\u{feff}').lines().zip(1..);
    let lines = lines.filter(|(line, _)| !line.trim().is_empty() && !line.starts_with(['#', '%']));
    // The columns of the name and of the coordinates.
    let (mut name_at, mut numbers_at) = if is_polar { (3, vec![1, 2]) } else { (0, vec![1, 2, 3]) };
    let mut given = HashMap::new();
    for (line, number) in lines {
        let cells: Vec<&str> = match ['\t', ',', ';'].into_iter().find(|&mark| line.contains(mark))
        {
            Some(mark) if !is_polar => {
                line.split(mark).map(|cell| cell.trim().trim_matches('"')).collect()
            }
            _ => line.split_whitespace().collect(),
        };
        let column =
            |heading: &str| cells.iter().position(|cell| cell.eq_ignore_ascii_case(heading));
        if let [Some(x), Some(y), Some(z)] = ["x", "y", "z"].map(column) {
            let name = ["name", "label", "labels", "channel"].into_iter().find_map(column);
            (name_at, numbers_at) = (name.unwrap_or(0), vec![x, y, z]);
            continue;
        }
        let coordinates = numbers_at.iter().map(|&at| match *cells.get(at)? {
            "n/a" | "" => Some(f64::NAN),
            cell => cell.parse().ok(),
        });
        let unreadable = || format!("has no name and position on line {number}");
        let name = cells.get(name_at).ok_or_else(unreadable)?;
        let point = match coordinates.collect::<Option<Vec<f64>>>().ok_or_else(unreadable)?[..] {
            [x, y, z] => [x, y, z],
            // Degrees clockwise from the nose, and the way down from Cz in half turns.
            [degrees, down] => {
                let (round, down) = (degrees.to_radians(), down * std::f64::consts::PI);
                [round.sin() * down.sin(), round.cos() * down.sin(), down.cos()]
            }
            _ => return Err(unreadable()),
        };
        let Some(position) = Position::towards(point) else { continue };
        if given.insert(channel_key(name), position).is_some() {
            return Err(format!("places {name} twice"));
        }
    }
    if given.is_empty() { Err("holds no position".into()) } else { Ok(nose_forward(given)) }
}

/// EEGLAB and CTF point x at the nose. Landmarks and 10-05 names show when a file does so.
fn nose_forward(mut given: HashMap<String, Position>) -> HashMap<String, Position> {
    let turned = |position: Position| {
        let [x, y, z] = position.xyz();
        Position::towards([-y, x, z]).unwrap_or(position)
    };
    let site = |name: &str| match name {
        "nas" | "nasion" | "fidnz" => Position::standard("Nz"),
        "lpa" | "fidt9" => Position::standard("T9"),
        "rpa" | "fidt10" => Position::standard("T10"),
        _ => Position::standard(name),
    };
    let known: Vec<_> = given.iter().filter_map(|(name, &at)| Some((site(name)?, at))).collect();
    let misfit = |turn: &dyn Fn(Position) -> Position| -> f64 {
        let apart = |[x, y]: [f64; 2], [u, v]: [f64; 2]| (x - u).hypot(y - v);
        known.iter().map(|&(site, at)| apart(site.flat(), turn(at).flat())).sum()
    };
    if 2.0 * misfit(&turned) < misfit(&|at| at) {
        given.values_mut().for_each(|position| *position = turned(*position));
    }
    given
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_file_puts_the_left_ear_on_the_left() {
        for (text, is_polar) in [
            ("name\tx\ty\tz\ttype\nEEG 1\t-0.07\t0\t0.07\tcup\nEEG 2\tn/a\tn/a\tn/a\tcup\n", false),
            ("# in mm\nx,y,z,label\n-70,0,70,EEG 1\n", false),
            ("FidNz\t9\t0\t0\nEEG 1\t0\t7\t7\n", false),
            ("1  -90  0.25  E1..\n", true),
        ] {
            let given = parse(text, is_polar).unwrap();
            let [x, y] = given[if is_polar { "e1" } else { "eeg 1" }].flat();
            assert!((x + 0.5).hypot(y) < 1e-9, "{text}: {x}, {y}");
        }
    }

    #[test]
    fn a_bad_file_is_refused_with_its_fault() {
        for (text, fault) in
            [("", "no position"), ("a 1 2 3\nb 1 2", "line 2"), ("a 1 2 3\nA 3 2 1", "twice")]
        {
            assert!(parse(text, false).unwrap_err().contains(fault), "{text}");
        }
    }

    #[test]
    fn a_few_names_that_look_like_sites_do_not_place_a_cap() {
        let placed = |names: &str| {
            let names: Vec<String> = names.split(' ').map(Into::into).collect();
            Positions::default().of(&names).iter().flatten().count()
        };
        assert_eq!(
            [placed("A1 A2 A3 A4 A5"), placed("C3 C4 T3 X"), placed("A3 C3 D19")],
            [0, 3, 3]
        );
    }
}
