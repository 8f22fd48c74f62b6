//! The band-power decoders of movement detection: trial rejection, and combined movements.

use fcnet_classic::{BandPower, Bands, Base, Combined, Detector, Method, PowerLr};
use fcnet_core::{Error, OptionSpec, Result};
use fcnet_signal::{Montage, Window};

use super::AVILOV;
use super::classical::COST;
use crate::adapters::classical::build_with_warnings;
use crate::decoder::{Decoder, Setup, Shape};
use crate::model::{Model, SignalDefaults};

const BASELINE: Window = Window { start: -2.0, end: 0.0 };
/// Less of a span than this, in seconds, holds too few cycles to measure.
const LEAST_SPAN: f64 = 0.5;
/// The default cost of `combined`'s machines and of its selection.
const SMALL_COST: f64 = 0.01;

/// These decoders filter for themselves.
const fn unfiltered(start: f64) -> SignalDefaults {
    SignalDefaults::NONE.band(None).window(start, 12.0).max_rate(256.0)
}

const fn erd(default: &'static str) -> OptionSpec {
    OptionSpec::span("erd", default, "The time of imagery, in which rhythms weaken")
}

const ERS: OptionSpec = OptionSpec::span("ers", "7:12", "The time after it, in which they rebound");
const REJECTING: &[OptionSpec] = &[
    erd("0.5:5.5"),
    ERS,
    COST,
    OptionSpec::automatic(
        "contamination",
        [0.0, 0.9],
        "The share of each class that is taken for outliers; auto chooses it on the training trials",
    ),
];

pub(super) const POWER_LR: Model =
    Model::new("power-lr", "Logistic regression on each channel's band power", |setup| {
        power_lr(None, setup)
    })
    .cite(AVILOV)
    .with_options(&[erd("0.5:5.5"), ERS, COST])
    .with_signal(unfiltered(0.0));

pub(super) const IFOREST_LR: Model = Model::new(
    "iforest-lr",
    "power-lr, rejecting the trials that isolation forests flag",
    |setup| power_lr(Some(Detector::IsolationForest), setup),
)
.cite(AVILOV)
.with_options(REJECTING)
.with_signal(unfiltered(0.0));

pub(super) const OCSVM_LR: Model =
    Model::new("ocsvm-lr", "power-lr, rejecting the trials that one-class SVMs flag", |setup| {
        power_lr(Some(Detector::OneClassSvm), setup)
    })
    .cite(AVILOV)
    .with_options(REJECTING)
    .with_signal(unfiltered(0.0));

pub(super) const COMBINED: Model = Model::new(
    "combined",
    "Combined movements from a binary classifier for each single one",
    combined,
)
.cite(AVILOV)
.with_options(&[
    erd("0.5:6"),
    ERS,
    OptionSpec::choice(
        "bands",
        &["30", "18", "6-narrow", "6-broad", "3-erd", "3-ers"],
        "The set of features, named for its size on C3, Cz and C4",
    ),
    OptionSpec::choice(
        "power",
        &["erd", "log"],
        "ERD% against the 2 s before the cue, or ln(1 + power)",
    ),
    OptionSpec::choice(
        "classifier",
        &["lda", "linear-svm", "rbf-svm", "tree"],
        "Each movement's classifier",
    ),
    OptionSpec::number(
        "cost",
        SMALL_COST,
        [1e-6, 1e6],
        "An SVM's weight of the loss against the penalty",
    ),
    OptionSpec::switch("select", false, "Keep only the features that an L1 penalty leaves"),
    OptionSpec::number(
        "select-cost",
        SMALL_COST,
        [1e-6, 1e6],
        "The selection's cost; a larger one keeps more",
    ),
])
// Half a second more than the baseline keeps the filters' start out of it.
.with_signal(unfiltered(BASELINE.start - 0.5));

fn power_lr(detector: Option<Detector>, setup: &Setup) -> Result<Box<dyn Decoder>> {
    let mut warnings = Vec::new();
    let mut method = PowerLr::new(band_power(Bands::SixMixed, setup, &mut warnings), detector);
    method.cost = setup.options.number("cost");
    method.contamination = detector.and_then(|_| setup.options.automatic("contamination"));
    build_with_warnings(Method::PowerLr(method), setup, warnings)
}

fn combined(setup: &Setup) -> Result<Box<dyn Decoder>> {
    let (Setup { options, shape, .. }, mut warnings) = (setup, Vec::new());
    let bands = match options.choice("bands") {
        "3-erd" => Bands::OneDuring,
        "3-ers" => Bands::OneAfter,
        "6-broad" => Bands::TwoBroad,
        "6-narrow" => Bands::TwoNarrow,
        "18" => Bands::SixNarrow,
        _ => Bands::Ten,
    };
    let mut power = band_power(bands, setup, &mut warnings);
    if options.choice("power") == "erd" {
        let remedy = "widen --window, or --set power=log";
        power.baseline =
            held("the baseline", BASELINE, shape, "log power replaces ERD%", remedy, &mut warnings);
    }
    power.channels =
        Montage::MOTOR.find(&shape.channels).ok().and_then(|rows| rows.try_into().ok());
    if power.channels.is_none() {
        warnings.push(
            "C3, Cz and C4 are not all there, so the features come from every channel".into(),
        );
    }
    let mut method = Combined::new(power, &shape.classes).map_err(Error::refused)?;
    method.base = match options.choice("classifier") {
        "linear-svm" => Base::LinearSvm,
        "rbf-svm" => Base::RbfSvm,
        "tree" => Base::Tree,
        _ => Base::Lda,
    };
    method.cost = options.number("cost");
    method.selection = options.switch("select").then(|| options.number("select-cost"));
    for (key, needs, applies) in [
        ("cost", "an SVM as the classifier", matches!(method.base, Base::LinearSvm | Base::RbfSvm)),
        ("select-cost", "select=true", method.selection.is_some()),
    ] {
        if !applies && options.number(key) != SMALL_COST {
            warnings.push(format!("{key} has no effect without {needs}"));
        }
    }
    build_with_warnings(Method::Combined(method), setup, warnings)
}

/// Log power in as much of the options' spans as the trials hold.
fn band_power(bands: Bands, setup: &Setup, warnings: &mut Vec<String>) -> BandPower {
    let [during, after] =
        [("erd", Bands::OneAfter), ("ers", Bands::OneDuring)].map(|(key, without)| {
            let span = setup.options.span(key).filter(|_| bands != without)?;
            let remedy = format!("widen --window, or --set {key}=START:END or {key}=none");
            held(key, span, setup.shape, "its features are left out", &remedy, warnings)
        });
    let mut power = BandPower::new(bands, during, after);
    power.tmin = setup.shape.tmin.unwrap_or(0.0);
    power
}

/// The part of `span` that lies in the trials, with a warning unless that is all of it.
fn held(
    name: &str,
    span: Window,
    shape: &Shape,
    otherwise: &str,
    remedy: &str,
    warnings: &mut Vec<String>,
) -> Option<Window> {
    let start = shape.tmin.unwrap_or(0.0);
    let end = start + shape.samples as f64 / shape.rate;
    let inside = Window { start: span.start.max(start), end: span.end.min(end) };
    if span.seconds() - inside.seconds() < 1.0 / shape.rate {
        return Some(inside);
    }
    let kept = Some(inside).filter(|inside| inside.seconds() >= LEAST_SPAN);
    let outcome = kept.map_or(otherwise.into(), |kept| {
        format!("it is cut to {:.2}:{:.2} s", kept.start, kept.end)
    });
    warnings.push(format!(
        "{name} is {span} s and the trials span {start:.2}:{end:.2} s, so {outcome}; {remedy}"
    ));
    kept
}
