//! The rows of the classical baselines.

use fcnet_classic::{
    Bank, CspLda, CspSvm, Fbcsp, Form, KcsFc, LogvarLda, Mdrm, Measure, Method, Shrinkage, TsLr,
};
use fcnet_core::{Grid, OptionSpec, Options};

use crate::adapters::classical::build;
use crate::model::Insight;
use crate::model::{Model, SignalDefaults};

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
    .showing(&[Insight::Patterns, Insight::CspEnds])
    .with_options(&[components(4)]);

pub(super) const CSP_SVM: Model =
    Model::new("csp-svm", "Common spatial patterns and a linear support vector machine", |setup| {
        let mut method = CspSvm::default();
        method.components = setup.options.count("components");
        method.cost = setup.options.number("cost");
        build(Method::CspSvm(method), setup)
    })
    .cite(RAMOSER)
    .showing(&[Insight::Patterns, Insight::CspEnds])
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
.showing(&[Insight::BandPatterns])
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
.showing(&[Insight::KernelWeights])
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
