//! Where channels lie: as a file says, or else as their names do.

mod file;

use std::path::{Path, PathBuf};

use fcnet_signal::{Position, biosemi_direction, channel_key, is_biosemi_128};
use fcnet_study::{Error, Result};

use crate::cap::Cap;

/// Positions by channel. The default has only those that names give.
#[derive(Default)]
pub(crate) struct Positions {
    file: Option<PathBuf>,
    given: file::Places,
}

impl Positions {
    pub fn read(path: &Path) -> Result<Self> {
        let bytes =
            std::fs::read(path).map_err(|cause| Error::Read { path: path.into(), cause })?;
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let given = file::parse(&fcnet_formats::decode_text(&bytes), &extension).map_err(|cause| {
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
        let is_given = |name: &&String| self.given.by_key.contains_key(&channel_key(name));
        match &self.file {
            Some(file) if !channels.iter().any(is_given) => Err(Error::Refused(format!(
                "{} places none of the run's channels\n  name the electrodes as the run does, such as {}",
                file.display(),
                channels.first().map_or("C3", |name| name)
            ))),
            _ => Ok(()),
        }
    }

    /// A caution, if nothing in the file showed its axes.
    pub fn doubt(&self) -> Option<String> {
        let file = self.file.as_ref().filter(|_| self.given.are_axes_assumed)?;
        Some(format!(
            "Nothing in {} shows its axes, so x was taken to point right and y to the nose. If x points to the \
             nose, the maps are turned by 90°: add a line for the nasion, named Nz.",
            file.file_name().unwrap_or_default().to_string_lossy()
        ))
    }

    /// A recording's `channels` in their places.
    pub fn cap(&self, channels: &[String]) -> Cap {
        let is_biosemi = is_biosemi_128(channels);
        let of_name = |name: &String| match is_biosemi {
            true => Position::towards(biosemi_direction(name)?),
            false => Position::standard(name),
        };
        let both: Vec<_> = channels
            .iter()
            .map(|name| (self.given.by_key.get(&channel_key(name)).copied(), of_name(name)))
            .collect();
        // Among mostly other names, A1 or C3 is more likely a socket's number than a site.
        let are_sites =
            |named: Vec<bool>| 2 * named.iter().filter(|&&is| is).count() >= named.len();
        let all_are = !is_biosemi && are_sites(both.iter().map(|each| each.1.is_some()).collect());
        let rest = both.iter().filter(|each| each.0.is_none());
        let the_rest_are = are_sites(rest.map(|each| each.1.is_some()).collect());
        let (positions, sites) = both
            .into_iter()
            .map(|(given, named)| match given {
                Some(at) => (given, named.filter(|&site| all_are || is_near(at, site)).or(given)),
                None => (named.filter(|_| the_rest_are), named.filter(|_| the_rest_are)),
            })
            .unzip();
        Cap::new(channels.to_vec(), positions, sites)
    }
}

/// Within about 25°, which a socket's number seldom is of the site of that name.
fn is_near(a: Position, b: Position) -> bool {
    a.xyz().iter().zip(b.xyz()).map(|(a, b)| a * b).sum::<f64>() > 0.9
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cap(text: &str, names: &str) -> Cap {
        let positions = Positions { file: None, given: file::parse(text, "txt").unwrap() };
        positions.cap(&names.split(' ').map(Into::into).collect::<Vec<_>>())
    }

    #[test]
    fn a_file_for_some_channels_leaves_the_others_their_sites() {
        assert_eq!(cap("x1 1 0 1\nx2 0 1 1", "x1 x2 C3").unplaced().count(), 0);
    }

    #[test]
    fn the_edge_goes_by_a_sites_name() {
        let cap = cap("CP5 -9 -3 1\nx -9 -3 1", "CP5 x");
        assert!(!cap.is_on_the_edge(0) && cap.is_on_the_edge(1));
    }

    #[test]
    fn a_few_names_that_look_like_sites_do_not_place_a_cap() {
        let placed = |names: &str| {
            let names: Vec<String> = names.split(' ').map(Into::into).collect();
            names.len() - Positions::default().cap(&names).unplaced().count()
        };
        assert_eq!(
            [placed("A1 A2 A3 A4 A5"), placed("C3 C4 T3 X"), placed("A3 C3 D19")],
            [0, 3, 3]
        );
    }
}
