//! The decoders of `fcnet-classic` behind the [`Decoder`] trait.

use std::sync::Arc;

use fcnet_classic::{
    Bank, CspLda, CspSvm, Fbcsp, Features, Fitted, Form, KcsFc, LogvarLda, Matrix, Mdrm, Measure,
    Method, Shrinkage, Signal, Tensors, TsLr,
};

use serde_json::json;

use super::channel_prediction::r_squared;
use crate::decoder::{
    Fit, Grid, OptionSpec, Options, Setup, Shape, SignalDefaults, State, Subset, Training,
};
use crate::{Decoder, Error, Model, Result};

const RAMOSER: &str = "Ramoser, Müller-Gerking and Pfurtscheller (2000). Optimal spatial filtering of single trial EEG \
    during imagined hand movement. IEEE Transactions on Rehabilitation Engineering 8";
const BARACHANT: &str = "Barachant, Bonnet, Congedo and Jutten (2012). Multiclass brain-computer interface \
    classification by Riemannian geometry. IEEE Transactions on Biomedical Engineering 59";

pub(super) const COST: OptionSpec =
    OptionSpec::number("cost", 1.0, [1e-6, 1e6], "The weight of the loss against the penalty");
pub(super) const SHRINKAGE: OptionSpec = OptionSpec::choice(
    "shrinkage",
    &["oas", "ledoit-wolf", "none"],
    "How a trial's covariance is kept invertible",
);

const fn components(default: usize) -> OptionSpec {
    OptionSpec::count("components", default, [1, 1024], "Spatial filters to keep")
}

pub(super) const CSP_LDA: Model =
    Model::new("csp-lda", "Common spatial patterns and linear discriminant analysis", |setup| {
        let mut method = CspLda::default();
        method.components = setup.options.count("components");
        build(Method::CspLda(method), setup)
    })
    .cite(RAMOSER)
    .with_options(&[components(4)]);

pub(super) const CSP_SVM: Model =
    Model::new("csp-svm", "Common spatial patterns and a linear support vector machine", |setup| {
        let mut method = CspSvm::default();
        method.components = setup.options.count("components");
        method.cost = setup.options.number("cost");
        build(Method::CspSvm(method), setup)
    })
    .cite(RAMOSER)
    .with_options(&[components(8), COST]);

pub(super) const FBCSP: Model = Model::new(
    "fbcsp",
    "Common spatial patterns in nine bands, selected by mutual information",
    |setup| {
        let mut method = Fbcsp::default();
        method.components = setup.options.count("components");
        method.selected = setup.options.count("selected");
        build(Method::Fbcsp(method), setup)
    },
)
.cite(
    "Ang, Chin, Wang, Guan and Zhang (2012). Filter bank common spatial pattern algorithm on \
    BCI Competition IV datasets 2a and 2b. Frontiers in Neuroscience 6",
)
.with_options(&[
    components(4),
    OptionSpec::count(
        "selected",
        4,
        [1, 1024],
        "Filters to keep over all bands, each with its partner",
    ),
]);

pub(super) const LOGVAR_LDA: Model = Model::new(
    "logvar-lda",
    "Each channel's log-variance and shrinkage LDA",
    |setup| build(Method::LogvarLda(LogvarLda::default()), setup),
)
.cite(
    "Blankertz, Lemm, Treder, Haufe and Müller (2011). Single-trial analysis and classification \
    of ERP components: a tutorial. NeuroImage 56",
);

pub(super) const MDRM: Model =
    Model::new("mdrm", "Minimum distance to the classes' Riemannian mean covariances", |setup| {
        let mut method = Mdrm::default();
        method.shrinkage = shrinkage(setup.options);
        build(Method::Mdrm(method), setup)
    })
    .cite(BARACHANT)
    .with_options(&[SHRINKAGE]);

pub(super) const TS_LR: Model =
    Model::new("ts-lr", "Logistic regression in the covariances' tangent space", |setup| {
        let mut method = TsLr::default();
        method.shrinkage = shrinkage(setup.options);
        method.cost = setup.options.number("cost");
        build(Method::TsLr(method), setup)
    })
    .cite(BARACHANT)
    .with_options(&[SHRINKAGE, COST]);

pub(super) const KCS_FC: Model = Model::new("kcs-fc", "Kernel connectivity in bands and sliding windows, and an elastic net", |setup| {
    build(Method::KcsFc(kcs_fc(setup.options)), setup)
})
.cite(
    "García-Murillo, Álvarez-Meza and Castellanos-Domínguez (2021). Single-trial kernel-based functional connectivity \
     for enhanced feature extraction in motor-related tasks",
)
.with_options(&[
    OptionSpec::choice("measure", &["gaussian", "correlation", "plv", "covariance"], "The connectivity; covariance is plain CSP and needs features=csp"),
    OptionSpec::choice("features", &["concat", "csp"], "Every pair's value, or CSP of the matrices"),
    OptionSpec::choice("bank", &["uniform", "rhythms"], "17 bands from 4 to 40 Hz, or 4 from 8 to 40 Hz"),
    OptionSpec::number("tau", 2.0, [0.01, 600.0], "The sliding windows' length in seconds"),
    OptionSpec::number("lambda", 1e-3, [0.0, 1e6], "The strength of the penalty"),
    OptionSpec::number("rho", 0.5, [0.0, 1.0], "The penalty's share on absolute values"),
])
.with_signal(SignalDefaults::NONE.band(None).window(0.0, 4.0).max_rate(256.0))
.with_grid(|options| {
    let lambdas = if options.choice("features") == "csp" { [0.0, 1e-3, 0.1, 1.0] } else { [0.0, 1e-4, 1e-3, 0.1] };
    Grid::default().vary("lambda", lambdas).vary("rho", [0.0, 0.5, 1.0])
});

pub(super) fn shrinkage(options: &Options) -> Shrinkage {
    match options.choice("shrinkage") {
        "ledoit-wolf" => Shrinkage::LedoitWolf,
        "none" => Shrinkage::None,
        _ => Shrinkage::Oas,
    }
}

fn kcs_fc(options: &Options) -> KcsFc {
    let mut method = KcsFc::default();
    method.connectivity.measure = match options.choice("measure") {
        "correlation" => Measure::Correlation,
        "plv" => Measure::PhaseLocking,
        "covariance" => Measure::Covariance,
        _ => Measure::Gaussian,
    };
    method.connectivity.form =
        if options.choice("features") == "csp" { Form::Csp } else { Form::Concatenated };
    method.connectivity.bank =
        if options.choice("bank") == "rhythms" { Bank::Rhythms } else { Bank::Uniform };
    method.connectivity.tau = options.number("tau");
    method.lambda = options.number("lambda");
    method.rho = options.number("rho");
    method
}

pub(super) fn build(method: Method, setup: &Setup) -> Result<Box<dyn Decoder>> {
    build_with_warnings(method, setup, Vec::new())
}

/// `warnings` say how the method had to be suited to the trials.
pub(super) fn build_with_warnings(
    method: Method,
    setup: &Setup,
    warnings: Vec<String>,
) -> Result<Box<dyn Decoder>> {
    let signal = Signal::new(setup.shape.channels.len(), setup.shape.samples, setup.shape.rate);
    method.check(signal).map_err(Error::refused)?;
    Ok(Box::new(Classical { method, signal, shape: setup.shape.clone(), warnings, fitted: None }))
}

struct Classical {
    method: Method,
    signal: Signal,
    shape: Shape,
    warnings: Vec<String>,
    fitted: Option<Fitted>,
}

impl Classical {
    fn features(&self, trials: &Subset) -> Result<Arc<Features>> {
        let extraction = self.method.extraction();
        trials.shared(&format!("{extraction:?}"), |all| {
            Features::extract(extraction, all).map_err(Error::refused)
        })
    }

    fn fitted(&self) -> Result<&Fitted> {
        self.fitted.as_ref().ok_or_else(|| Error::refused("the decoder has not been fitted"))
    }
}

impl Decoder for Classical {
    fn fit(&mut self, trials: &Subset, labels: &[usize], training: &Training) -> Result<Fit> {
        let features = self.features(trials)?;
        let fitted = Fitted::fit(
            &self.method.clone().with_seed(training.seed),
            &features,
            trials.indices(),
            labels,
            self.shape.classes.len(),
        )
        .map_err(Error::refused)?;
        let fitted = self.fitted.insert(fitted);
        let warnings = self.warnings.iter().cloned().chain(fitted.warning().map(String::from));
        Ok(Fit { warnings: warnings.collect(), measurements: fitted.choices(), ..Fit::default() })
    }

    fn probabilities(&self, trials: &Subset) -> Result<Vec<f64>> {
        let probabilities =
            self.fitted()?.probabilities(&*self.features(trials)?, trials.indices());
        Ok(probabilities.map_err(Error::refused)?.values().to_vec())
    }

    fn accepted(&self, trials: &Subset) -> Result<Option<Vec<bool>>> {
        self.fitted()?.accepted(&*self.features(trials)?, trials.indices()).map_err(Error::refused)
    }

    fn measure(&self, trials: &Subset) -> Result<Vec<(String, f64)>> {
        let Some(inputs) = self.inputs() else { return Ok(Vec::new()) };
        let shares = self.fitted()?.explained_variance(&*self.features(trials)?, trials.indices());
        let named = |shares: Vec<_>| r_squared(&self.shape.channels, &inputs, &shares);
        Ok(shares.map_err(Error::refused)?.map(named).unwrap_or_default())
    }

    fn inputs(&self) -> Option<Vec<usize>> {
        match &self.method {
            Method::ChannelPrediction(method) => Some(method.inputs.clone()),
            _ => None,
        }
    }

    fn parameter_count(&self) -> usize {
        self.fitted.as_ref().map_or(0, Fitted::parameters)
    }

    fn save(&self) -> Result<State> {
        let mut state = state_of(self.fitted()?.tensors());
        let estimated = state.tensors.get("regression.weight").map(|weight| weight.shape()[0]);
        if estimated == Some(self.shape.channels.len()) {
            state
                .metadata
                .insert("estimated_channels".into(), json!(self.shape.channels).to_string());
        }
        Ok(state)
    }

    fn load(&mut self, state: &State) -> Result<()> {
        let tensors = matrices_of(state)?;
        self.fitted = Some(
            Fitted::load(&self.method, self.signal, self.shape.classes.len(), &tensors)
                .map_err(Error::refused)?,
        );
        Ok(())
    }
}

pub(crate) fn state_of(tensors: Tensors) -> State {
    let mut state = State::default();
    for (name, tensor) in tensors {
        state.insert(&name, &[tensor.rows(), tensor.cols()], tensor.values().to_vec());
    }
    state
}

pub(crate) fn matrices_of(state: &State) -> Result<Tensors> {
    let matrices = state.tensors.iter().map(|(name, tensor)| match *tensor.shape() {
        [rows, cols] => Ok((name.clone(), Matrix::new(rows, cols, tensor.to_f64()))),
        ref shape => Err(Error::Refused(format!(
            "the tensor {name} has shape {shape:?}, but two axes were expected"
        ))),
    });
    matrices.collect()
}
