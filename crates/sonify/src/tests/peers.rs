//! The parts, against PyTorch, scikit-learn, mido and pretty_midi.

use burn::module::Module;
use burn::tensor::{Device, Tensor, TensorData};
use fcnet_models::{Array, Batch, Weights, train_step};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;

use super::{ask_python, in_tests};
use crate::autoencoder::Autoencoder;
use crate::losses::{alignment, dice};
use crate::model_file::weights_of;
use crate::neighbours::nearest;
use crate::roll::{CELLS, FRAMES, ROWS, Roll};
use crate::table::Rating;
use crate::{Sonifier, midi};

#[derive(Deserialize)]
struct Expected {
    known: Vec<Rating>,
    asked: Vec<Rating>,
    found: Vec<Vec<usize>>,
    weights: Vec<Vec<f64>>,
    pretty_midi: Vec<u64>,
    mido: Vec<u64>,
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(in_tests("fixtures").join(name)).unwrap()
}

fn expected() -> Expected {
    serde_json::from_slice(&fixture("expected.json")).unwrap()
}

fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().iter::<f32>().collect()
}

fn matrix(values: &[f32], rows: usize) -> Tensor<2> {
    Tensor::from_data(TensorData::new(values.into(), [rows, values.len() / rows]), &Device::flex())
}

#[track_caller]
fn assert_close(found: &[f32], expected: &[f32]) {
    let scale = expected.iter().fold(0.0, |most: f32, value| most.max(value.abs()));
    let error = found.iter().zip(expected).fold(0.0, |most: f32, (a, b)| most.max((a - b).abs()));
    assert!(
        found.len() == expected.len() && error < 1e-4 * scale,
        "relative error {:e}",
        error / scale
    );
}

#[test]
fn the_layers_the_losses_and_their_gradients_are_pytorchs() {
    let all = weights_of(&fixture("autoencoder.safetensors")).unwrap();
    let of = |name: &str| all.get(name).unwrap().values.clone();
    let under = |prefix: &str| -> Weights {
        let own = |(name, array): (&str, &Array)| {
            Some((name.strip_prefix(prefix)?.to_owned(), array.clone()))
        };
        all.iter().filter_map(own).collect()
    };
    let roll = |at: usize| {
        let sounds = |row: usize, frame: usize| {
            ((at + 3) * row * row + 5 * frame * frame + row * frame) % 11 < 4
        };
        Roll(
            (0..FRAMES)
                .map(|frame| (0..ROWS).map(|row| u64::from(sounds(row, frame)) << row).sum())
                .collect(),
        )
    };
    let rolls = [0, 1, 2, 3].map(roll);
    let network = under("init.").load_into(Autoencoder::new(2, 0.0, 0)).unwrap();
    let (network, signals) =
        network.train().with_targets(&rolls.each_ref(), of("ratings").as_chunks().0.into());
    let step = train_step(&network, Batch::new(signals, &[0, 1, 2, 3]));

    let output = step.item.output.without_autodiff();
    let (cells, projected) = (output.clone().narrow(1, 0, CELLS), output.narrow(1, CELLS, 2));
    let sampled = values(cells.clone())
        .chunks(CELLS)
        .flat_map(|roll| roll.iter().step_by(97))
        .copied()
        .collect::<Vec<_>>();
    assert_close(&sampled, &of("cells"));
    assert_close(&values(projected.clone()), &of("projected"));
    let truth = matrix(&rolls.map(|roll| roll.cells()).concat(), 4);
    let terms = [
        dice(cells, truth),
        alignment((projected, 1.0), (matrix(&of("ratings"), 4), 0.5)),
        step.item.loss,
    ];
    assert_close(&terms.map(values).concat(), &of("terms"));
    let flat = |weights: Weights| {
        weights.iter().flat_map(|(_, array)| array.values.clone()).collect::<Vec<_>>()
    };
    assert_close(&flat(Weights::gradients(&network, &step.grads)), &flat(under("grad.")));
}

#[test]
fn constant_ratings_align_with_nothing() {
    let aligned = alignment((matrix(&[0.1, 0.9, 0.4], 3), 1.0), (matrix(&[0.5; 6], 3), 0.5));
    assert_eq!(values(aligned), [0.0]);
}

#[test]
fn the_neighbours_are_scikit_learns_and_ties_go_to_the_earlier() {
    let Expected { known, asked, found, weights, .. } = expected();
    for ((rating, found), weights) in asked.into_iter().zip(found).zip(weights) {
        let (ours, our_weights): (Vec<usize>, Vec<f64>) =
            nearest(&known, rating).into_iter().unzip();
        assert_eq!(ours, found);
        assert!(our_weights.iter().zip(weights).all(|(ours, theirs)| (ours - theirs).abs() < 1e-5));
    }
    assert_eq!(nearest(&[[0.5; 2]; 7], [0.1; 2]), [0, 1, 2, 3, 4].map(|at| (at, 0.2)));
}

#[test]
fn the_files_of_mido_and_pretty_midi_give_pretty_midis_rolls() {
    let expected = expected();
    for (name, frames) in [("pretty_midi.mid", expected.pretty_midi), ("mido.mid", expected.mido)] {
        let notes = midi::notes_of(&fixture(name)).unwrap();
        assert_eq!(Roll::of(&notes, 0.0, frames.len()).0, frames, "{name}");
    }
}

fn random_roll() -> Roll {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    Roll((0..3000).map(|_| random.random::<u64>() & random.random::<u64>()).collect())
}

#[test]
fn a_roll_comes_back_from_its_file() {
    let roll = random_roll();
    assert_eq!(Roll::of(&midi::notes_of(&midi::write(&roll)).unwrap(), 0.0, 3000), roll);
}

#[test]
#[ignore = "needs Python with mido and pretty_midi"]
fn mido_and_pretty_midi_read_our_file() {
    let (roll, file) = (random_roll(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, midi::write(&roll)).unwrap();
    assert_eq!(ask_python::<Vec<u64>>("roll", file.path(), &[]), roll.0);
}

#[test]
fn a_cut_file_is_refused_and_no_changed_byte_panics() {
    let whole = fixture("mido.mid");
    assert!((0..whole.len()).all(|len| midi::notes_of(&whole[..len]).is_err()));
    for (at, value) in
        (0..whole.len()).flat_map(|at| [0, 0x7f, 0x80, 0xf0, 0xff].map(|value| (at, value)))
    {
        let mut changed = whole.clone();
        changed[at] = value;
        if let Ok(notes) = midi::notes_of(&changed) {
            assert!(notes.iter().all(|note| note.start <= note.end), "byte {at}");
            Roll::of(&notes, 0.0, 100);
        }
    }
}

#[test]
fn a_model_of_format_version_1_opens_whole() {
    let model = Sonifier::read(&in_tests("fixtures/version-1.safetensors")).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    model.write(file.path()).unwrap();
    assert_eq!(
        weights_of(&std::fs::read(&file).unwrap()).unwrap(),
        weights_of(&fixture("version-1.safetensors")).unwrap()
    );
    assert_eq!((model.scores.len(), model.seconds()), (3, 6.0));
    assert_eq!(model.compose(&model.rate(&[&[1.0; 2 * 768]]))[0].neighbours.len(), 5);
}
