//! The decoders through their public interface.

mod channel_prediction;
mod graphs;
mod hard_data;
mod movement;
mod peers;
mod saving;
mod transfer;

use fcnet_classic::{
    Bank, ChannelPrediction, CspLda, CspSvm, Fbcsp, Features, Fitted, Form, KcsFc, LogvarLda,
    Matrix, Mdrm, Measure, Method, Result, RiemannSelect, Signal, TsLr,
};
use fcnet_signal::Trials;
use serde_json::Value;

/// The last trials of the fixture are for testing.
const TEST: usize = 9;

fn expected() -> Value {
    serde_json::from_str(include_str!("../fixtures/expected.json")).unwrap()
}

/// All numbers in a JSON array, however deep.
fn numbers(value: &Value) -> Vec<f64> {
    match value.as_array() {
        Some(items) => items.iter().flat_map(numbers).collect(),
        None => vec![value.as_f64().unwrap()],
    }
}

fn trials(data: Vec<f32>, channels: usize, rate: f64, labels: Vec<usize>) -> Trials {
    let names = |count: usize| (0..count).map(|index| index.to_string()).collect();
    let classes = names(labels.iter().max().unwrap() + 1);
    Trials::new(data, names(channels), rate, labels, classes).unwrap()
}

/// The fixture's simulated trials of its first `classes` classes.
fn fixture(classes: usize) -> Trials {
    let expected = expected();
    let (shape, labels) = (numbers(&expected["shape"]), numbers(&expected["labels"]));
    let each = include_bytes!("../fixtures/trials.i8").chunks((shape[1] * shape[2]) as usize);
    let (kept, labels): (Vec<&[u8]>, Vec<usize>) = each
        .zip(labels.iter().map(|&label| label as usize))
        .filter(|(_, label)| *label < classes)
        .unzip();
    let data = kept.concat().into_iter().map(|byte| f32::from(byte as i8)).collect();
    trials(data, shape[1] as usize, expected["rate"].as_f64().unwrap(), labels)
}

fn signal(trials: &Trials) -> Signal {
    Signal::new(trials.channels().len(), trials.samples(), trials.rate())
}

/// `options` at their defaults, then changed.
fn with<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut options = T::default();
    change(&mut options);
    options
}

/// KCS-FC with the four rhythms, in windows of one second.
fn small_kcs_fc(measure: Measure, form: Form) -> KcsFc {
    with(|options: &mut KcsFc| {
        let connectivity = &mut options.connectivity;
        (connectivity.measure, connectivity.form, connectivity.bank, connectivity.tau) =
            (measure, form, Bank::Rhythms, 1.0);
    })
}

fn every_method() -> Vec<Method> {
    let mut methods = vec![
        Method::CspLda(CspLda::default()),
        Method::CspSvm(CspSvm::default()),
        Method::Fbcsp(Fbcsp::default()),
        Method::LogvarLda(LogvarLda::default()),
        Method::Mdrm(Mdrm::default()),
        Method::TsLr(TsLr::default()),
        Method::KcsFc(small_kcs_fc(Measure::Covariance, Form::Csp)),
        Method::KcsFc(ridge()),
        Method::RiemannSelect(with(|options: &mut RiemannSelect| options.selected = 6)),
        Method::ChannelPrediction(ChannelPrediction::new((0..6).collect())),
    ];
    for measure in [Measure::Gaussian, Measure::Correlation, Measure::PhaseLocking] {
        methods.extend(
            [Form::Concatenated, Form::Csp].map(|form| Method::KcsFc(small_kcs_fc(measure, form))),
        );
    }
    methods
}

/// Also those that are laid out on the fixture's channels.
fn every_method_for_the_fixture() -> Vec<Method> {
    [every_method(), graphs::methods()].concat()
}

fn ridge() -> KcsFc {
    let mut options = small_kcs_fc(Measure::Gaussian, Form::Concatenated);
    options.rho = 0.0;
    options
}

/// A method fitted on all but the last trials.
struct Holdout {
    features: Features,
    fitted: Fitted,
    test: Vec<usize>,
    probabilities: Matrix,
}

impl Holdout {
    fn new(method: &Method, trials: &Trials, test: usize) -> Result<Self> {
        let split = trials.len() - test;
        let features = Features::extract(method.extraction(), trials)?;
        let train: Vec<usize> = (0..split).collect();
        let fitted = Fitted::fit(
            method,
            &features,
            &train,
            &trials.labels()[..split],
            trials.classes().len(),
        )?;
        let test: Vec<usize> = (split..trials.len()).collect();
        Ok(Self { probabilities: fitted.probabilities(&features, &test)?, features, fitted, test })
    }

    /// The likeliest class of each test trial; the lowest of equals.
    fn predicted(&self) -> Vec<usize> {
        let likeliest =
            |row: &[f64]| (0..row.len()).min_by(|&a, &b| row[b].total_cmp(&row[a])).unwrap();
        (0..self.test.len()).map(|row| likeliest(self.probabilities.row(row))).collect()
    }

    fn accuracy(&self, trials: &Trials) -> f64 {
        let right = self
            .predicted()
            .into_iter()
            .zip(&self.test)
            .filter(|&(class, &trial)| class == trials.labels()[trial]);
        right.count() as f64 / self.test.len() as f64
    }
}

fn refusal<T>(result: Result<T>) -> String {
    result.err().expect("a refusal").to_string()
}
