//! More training trials, made from those that there are.

use fcnet_classic::transfer::Mirror;
use fcnet_core::recipe::RecipeOptions;
use fcnet_core::seed::Seed;
use rayon::prelude::*;

/// A recombined trial is joined from this many segments (Lotte 2015).
const SEGMENTS: usize = 4;

/// Trials, each `[channels, samples]`, with their labels.
pub(super) type Labelled = Vec<(Vec<f32>, usize)>;

/// One person's `trials`, followed by what `recipe` make of them.
pub(super) fn augment(
    mut trials: Labelled,
    samples: usize,
    recipe: &RecipeOptions,
    mirror: Option<&Mirror>,
    seed: Seed,
) -> Labelled {
    let mut made = Labelled::new();
    for (at, (trial, label)) in trials.iter().enumerate() {
        let class: Vec<&[f32]> =
            trials.iter().filter(|other| other.1 == *label).map(|other| &other.0[..]).collect();
        let seed = |kind: &str, copy: usize| seed.branch(kind).branch(at).branch(copy);
        let crops = (0..recipe.crops).map(|copy| crop(trial, samples, seed("crop", copy)));
        let joined =
            (0..recipe.recombine).map(|copy| recombine(&class, samples, seed("join", copy)));
        made.extend(crops.chain(joined).map(|trial| (trial, *label)));
    }
    trials.append(&mut made);
    if let Some(mirror) = mirror {
        made.par_extend(
            trials.par_iter().map(|(trial, label)| (mirror.trial(trial), mirror.class(*label))),
        );
    }
    trials.append(&mut made);
    trials
}

/// Keeps half of the trial where it is, and reflects that outwards: a network takes one length only.
fn crop(trial: &[f32], samples: usize, seed: Seed) -> Vec<f32> {
    let length = samples.div_ceil(2);
    let start = seed.below(samples - length + 1);
    let source = |at: usize| {
        let phase = (at + 2 * length - start) % (2 * length);
        start + phase.min(2 * length - 1 - phase)
    };
    trial.chunks(samples).flat_map(|row| (0..samples).map(|at| row[source(at)])).collect()
}

/// Takes each segment, in its own place, from a random trial of `class`.
fn recombine(class: &[&[f32]], samples: usize, seed: Seed) -> Vec<f32> {
    let donors: [&[f32]; SEGMENTS] =
        std::array::from_fn(|segment| class[seed.branch(segment).below(class.len())]);
    (0..class[0].len()).map(|at| donors[at % samples * SEGMENTS / samples][at]).collect()
}

#[cfg(test)]
mod tests {
    use fcnet_core::Options;

    use super::*;

    #[test]
    fn a_crop_keeps_one_half_in_place_and_nothing_of_the_other() {
        let trial: Vec<f32> = (0..22).map(|at| at as f32).collect();
        for seed in 0..20 {
            let cropped = crop(&trial, 11, Seed(seed));
            let kept: Vec<usize> = (0..11).filter(|&at| cropped[at] == trial[at]).collect();
            assert_eq!((kept.len(), kept[5] - kept[0]), (6, 5));
            assert!(cropped[..11].iter().all(|&value| kept.contains(&(value as usize))));
            assert!((0..11).all(|at| cropped[at + 11] == cropped[at] + 11.0));
        }
    }

    #[test]
    fn new_trials_are_made_within_a_class_and_mirrored_with_their_label() {
        let names = |names: [&str; 2]| names.map(String::from);
        let mirror = Mirror::new(&names(["C3", "C4"]), &names(["left", "right"])).unwrap();
        // Only the channel of its class is not zero, and there it is the trial's number.
        let trial =
            |at: usize| (0..16).map(|i| if i / 8 == at % 2 { at as f32 } else { 0.0 }).collect();
        let trials: Labelled = (1..=6).map(|at| (trial(at), at % 2)).collect();
        let recipe =
            RecipeOptions { crops: 1, recombine: 2, ..RecipeOptions::of(&Options::default()) };
        let all = augment(trials.clone(), 8, &recipe, Some(&mirror), Seed(0));
        assert_eq!((all.len(), &all[..6]), (48, &trials[..]));
        for (trial, label) in &all {
            assert!((0..16).all(|at| (trial[at] != 0.0) == (at / 8 == *label)));
        }
        assert!(all.iter().any(|(trial, _)| trial[0] != trial[7]));
    }
}
