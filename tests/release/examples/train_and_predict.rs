//! Loads simulated EEG, trains a network on most of it, saves the model and applies it to the rest.
//!
//! `cargo run --example train_and_predict`

use fcnet_study::datasets::{DataSettings, Source};
use fcnet_study::decoder::Training;
use fcnet_study::{Device, ExportFormat, Model, Predictor};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let source = Source::open(&DataSettings::new("simulated"))?;
    let trials = source.load(&source.subjects()[0], source.defaults())?;
    let (test, train): (Vec<usize>, Vec<usize>) = (0..trials.len()).partition(|at| at % 5 == 0);

    let (network, device) = (Model::named("irkcs-fcnet")?, Device::open("auto")?);
    let training = Training::default().with_epochs(200);
    let model =
        network.fit(&trials.select(&train), &network.default_options(), &training, &device)?;

    let folder = tempfile::tempdir()?;
    let saved = folder.path().join("model.safetensors");
    model.write(&saved)?;
    model.export(ExportFormat::Onnx, &saved.with_extension("onnx"))?;

    let predictions = Predictor::open(&saved, &device)?.predict(&trials.select(&test))?;
    let scores = predictions.scores().ok_or("the trials have no labels")?;
    println!("accuracy on {} held-out simulated trials: {:.2}", test.len(), scores.accuracy);
    Ok(())
}
