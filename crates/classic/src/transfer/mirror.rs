//! A trial's mirror image: imagining the left hand, seen in a mirror, is imagining the right.

use super::places;
use crate::{Error, Result};

/// Movements that are their own mirror image, and words that say nothing of a side.
const SYMMETRIC: [&str; 12] = [
    "both", "feet", "fists", "hands", "legs", "arms", "tongue", "rest", "idle", "relax", "imagery",
    "and",
];
/// A channel without an opposite stays where it is. One in this many may.
const MOST_UNPAIRED: usize = 5;

/// Which channel, and which class, is the mirror image of each.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mirror {
    channels: Vec<usize>,
    classes: Vec<usize>,
}

impl Mirror {
    /// Finds the images from the names.
    ///
    /// # Errors
    /// Says which class has no image, or that too few channels have.
    pub fn new(channels: &[String], classes: &[String]) -> Result<Self> {
        Ok(Self { classes: class_images(classes)?, channels: channel_images(channels)? })
    }

    /// The class of the mirror image of a trial of `class`.
    pub fn class(&self, class: usize) -> usize {
        self.classes[class]
    }

    /// `trial`, which is `[channels, samples]`, with the hemispheres exchanged.
    pub fn trial(&self, trial: &[f32]) -> Vec<f32> {
        let samples = trial.len() / self.channels.len();
        let rows: Vec<_> =
            self.channels.iter().map(|row| &trial[row * samples..][..samples]).collect();
        rows.concat()
    }

    pub(super) fn channel(&self, channel: usize) -> usize {
        self.channels[channel]
    }
}

fn channel_images(names: &[String]) -> Result<Vec<usize>> {
    let places = places(names);
    let image = |channel: usize| {
        let [x, y, z] = places[channel]?;
        let is_opposite = |[a, b, c]: [f64; 3]| (a + x).hypot(b - y).hypot(c - z) < 0.02;
        places.iter().position(|place| place.is_some_and(is_opposite))
    };
    let mutual = |channel| image(channel).filter(|&other| image(other) == Some(channel));
    let images: Vec<Option<usize>> = (0..names.len()).map(mutual).collect();
    let unpaired = images.iter().filter(|image| image.is_none()).count();
    let images: Vec<usize> =
        images.iter().zip(0..).map(|(image, own)| image.unwrap_or(own)).collect();
    if unpaired * MOST_UNPAIRED > names.len() || images.is_sorted() {
        return Err(Error::Data("too few channels have a known opposite, as C3 has in C4".into()));
    }
    Ok(images)
}

fn class_images(names: &[String]) -> Result<Vec<usize>> {
    let all: Vec<Vec<String>> = names.iter().map(|name| words(name)).collect();
    let image = |(name, own): (&String, &Vec<String>)| {
        let mut swapped: Vec<&str> =
            own.iter().map(|word| other_side(word).unwrap_or(word)).collect();
        swapped.sort_unstable();
        let has_side = own.iter().any(|word| other_side(word).is_some());
        let is_known =
            has_side || (!own.is_empty() && own.iter().all(|word| SYMMETRIC.contains(&&**word)));
        let mut images = (0..all.len()).filter(|&class| all[class] == swapped);
        match (images.next(), images.next()) {
            (Some(image), None) if is_known => Ok(image),
            _ => Err(Error::Data(format!(
                "no class is known to be the mirror image of \"{name}\", as \"right\" is of \"left\""
            ))),
        }
    };
    names.iter().zip(&all).map(image).collect()
}

/// The words of a class's name, sorted, so that `LeftHand+feet` is `feet_left_hand`.
fn words(name: &str) -> Vec<String> {
    let spaced = name.to_lowercase().replace("left", " left ").replace("right", " right ");
    let words =
        spaced.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut words: Vec<String> = words.map(String::from).collect();
    words.sort_unstable();
    words
}

fn other_side(word: &str) -> Option<&'static str> {
    match word {
        "left" => Some("right"),
        "right" => Some("left"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(list: &str) -> Vec<String> {
        list.split(',').map(String::from).collect()
    }

    #[test]
    fn sides_are_exchanged_and_symmetric_movements_stay() {
        let images = |list| class_images(&names(list)).ok();
        assert_eq!(images("LeftHand,feet,right_hand,tongue"), Some(vec![2, 1, 0, 3]));
        assert_eq!(images("rest,left+right,left+feet,feet+right"), Some(vec![0, 1, 3, 2]));
        assert_eq!(images("fists,feet"), Some(vec![0, 1]));
        for unknown in ["right,feet", "T1,T2", "hand,foot", "left,Left,right", "-,+"] {
            assert_eq!(images(unknown), None, "{unknown}");
        }
    }

    #[test]
    fn channels_are_paired_by_their_places() {
        let mirror = Mirror::new(&names("C3,Cz,T3,c4.,T8,FC5"), &names("left,right")).unwrap();
        assert_eq!(mirror.trial(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]), [3.0, 1.0, 4.0, 0.0, 2.0, 5.0]);
        for lopsided in ["C3,C4,C5,CP3", "Fz,Cz,Pz", "ch1,ch2"] {
            assert!(channel_images(&names(lopsided)).is_err(), "{lopsided}");
        }
    }
}
