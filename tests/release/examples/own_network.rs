//! A network of your own, built with the connectivity layer, and ranked beside two built-in models
//! on the same splits of simulated EEG.
//!
//! `cargo run --example own_network`

use burn::module::Module;
use burn::tensor::{Int, Tensor};
use fcnet_study::decoder::OptionSpec;
use fcnet_study::models::layers::{
    BatchNorm, Dense, GaussianConnectivity, Init, RenyiRegulariser, TemporalFilters, pair_count,
};
use fcnet_study::models::{Architecture, Dimensions, Network, Output, Signals};
use fcnet_study::{MODELS, Model, Settings, Study, network_decoder};

/// One learned band, the links between channels within it, and a linear read-out.
#[derive(Module, Debug)]
struct OneBand {
    filter: TemporalFilters,
    norm: BatchNorm,
    connectivity: GaussianConnectivity,
    head: Dense,
}

impl Network for OneBand {
    fn forward(&self, trials: &Signals) -> Output {
        let links = self.connectivity.after(&self.filter, &self.norm, trials);
        Output::new(self.head.forward(links.strengths)).with_entropy(links.entropy)
    }

    fn loss(&self, output: &Output, labels: Tensor<1, Int>) -> Tensor<1> {
        RenyiRegulariser::new(0.1).apply(output.cross_entropy(labels), output.entropy.clone())
    }
}

struct OneBandConfig {
    taps: usize,
}

impl Architecture for OneBandConfig {
    type Network = OneBand;

    fn build(&self, dimensions: Dimensions, init: &mut Init) -> OneBand {
        OneBand {
            filter: TemporalFilters::new(1, self.taps, init),
            norm: BatchNorm::fast(1, init),
            connectivity: GaussianConnectivity::new(init),
            head: Dense::new(pair_count(dimensions.channels), dimensions.classes, init),
        }
    }

    fn least_samples(&self) -> usize {
        self.taps
    }

    fn least_channels(&self) -> usize {
        3
    }
}

/// Its row in the table of models. The option can be set, swept and tuned like any other.
const ONE_BAND: Model = Model::new("one-band", "Connectivity in one learned band", |setup| {
    network_decoder("one-band", OneBandConfig { taps: setup.options.count("taps") }, setup)
})
.network()
.with_options(&[OptionSpec::count("taps", 32, [1, 128], "Samples in the filter")]);

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let mut settings = Settings::default();
    settings.data.simulate = Some("subjects=2,channels=8".parse()?);
    settings.model = Some(["one-band", "kcs-fcnet", "ts-lr"].map(String::from).into());
    (settings.epochs, settings.lr) = (Some(60), Some(0.01));
    // Without this, the run folder and its report are kept under `runs/`.
    settings.out = Some(folder.path().into());

    let summary = Study::with_models(settings, &[MODELS, &[ONE_BAND]].concat())?.run(&())?;
    println!("{}", summary.ranking());
    if summary.shortfall().is_empty() { Ok(()) } else { Err("some folds failed".into()) }
}
