//! A network's tensors on the host, under the names and in the layouts of the PyTorch reference.

use std::collections::BTreeMap;

use burn::{
    module::{Module, ModuleMapper, ModuleVisitor, Param},
    optim::GradientsParams,
    tensor::{Tensor, TensorData},
};

use crate::layers::replace_value;

/// A row-major array.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// Its size along each axis.
    pub shape: Vec<usize>,
    /// Its entries.
    pub values: Vec<f32>,
}

impl Array {
    /// Gathers the two.
    pub fn new(shape: Vec<usize>, values: Vec<f32>) -> Self {
        Self { shape, values }
    }

    fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }

    pub(crate) fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        Self::new(tensor.dims().to_vec(), tensor.into_data().iter::<f32>().collect())
    }
}

/// Why weights do not fit a network.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WeightsError {
    /// The network has a tensor that the weights lack.
    #[error("it has no tensor {0}")]
    Missing(String),
    /// A tensor is for other dimensions or another configuration.
    #[error("its tensor {name} has shape {found:?}, where the network needs {expected:?}")]
    Shape {
        /// The tensor's name.
        name: String,
        /// What the network has.
        expected: Vec<usize>,
        /// What the weights have.
        found: Vec<usize>,
    },
    /// A tensor holds NaN or an infinity.
    #[error("its tensor {0} holds a value that is not finite")]
    NotFinite(String),
}

/// Parameters and running statistics by name, such as `head.weight`: a PyTorch state dict.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights(BTreeMap<String, Array>);

impl FromIterator<(String, Array)> for Weights {
    fn from_iter<I: IntoIterator<Item = (String, Array)>>(arrays: I) -> Self {
        Self(arrays.into_iter().collect())
    }
}

impl Weights {
    /// A copy of a network's tensors.
    pub fn of(network: &impl Module) -> Self {
        let mut reader = Reader { path: Path::default(), gradients: None, found: Self::default() };
        // `valid` also folds in the running statistics of the latest pass.
        network.valid().visit(&mut reader);
        reader.found
    }

    /// A copy of the gradients of a network's parameters, under their names.
    pub fn gradients(network: &impl Module, gradients: &GradientsParams) -> Self {
        let (path, gradients) = (Path::default(), Some(gradients));
        let mut reader = Reader { path, gradients, found: Self::default() };
        network.visit(&mut reader);
        reader.found
    }

    /// The names and arrays, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Array)> {
        self.0.iter().map(|(name, array)| (name.as_str(), array))
    }

    /// The array called `name`.
    pub fn get(&self, name: &str) -> Option<&Array> {
        self.0.get(name)
    }

    /// Whether no value is NaN or infinite.
    pub fn are_finite(&self) -> bool {
        self.0.values().all(Array::is_finite)
    }

    /// Gives every tensor of `network` its value here. Further names here are passed over.
    pub fn load_into<M: Module>(&self, network: M) -> Result<M, WeightsError> {
        let mut writer = Writer { path: Path::default(), weights: self, error: None };
        let network = network.map(&mut writer);
        writer.error.map_or(Ok(network), Err)
    }

    fn fitting(&self, name: String, expected: &[usize]) -> Result<&Array, WeightsError> {
        let Some(array) = self.0.get(&name) else { return Err(WeightsError::Missing(name)) };
        if array.shape != expected || array.values.len() != expected.iter().product::<usize>() {
            let (expected, found) = (expected.to_vec(), array.shape.clone());
            return Err(WeightsError::Shape { name, expected, found });
        }
        if array.is_finite() { Ok(array) } else { Err(WeightsError::NotFinite(name)) }
    }
}

/// How many numbers training sets. Burn's `num_params` counts running statistics too.
pub fn trainable_parameters(network: &impl Module) -> usize {
    let mut counter = Counter { path: Path::default(), count: 0 };
    network.visit(&mut counter);
    counter.count
}

/// The fields from the network down to a tensor.
#[derive(Default)]
struct Path(Vec<String>);

impl Path {
    fn name(&self) -> String {
        // The reference keeps the bandwidth on the network itself, where we have a layer for it.
        self.0.join(".").replace("connectivity.log_bandwidth", "log_bandwidth")
    }
}

macro_rules! follow_path {
    () => {
        fn enter_module(&mut self, name: &str, _: &str) {
            self.path.0.push(name.to_owned());
        }

        fn exit_module(&mut self, _: &str, _: &str) {
            self.path.0.pop();
        }
    };
}

struct Reader<'a> {
    path: Path,
    gradients: Option<&'a GradientsParams>,
    found: Weights,
}

impl ModuleVisitor for Reader<'_> {
    follow_path!();

    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        let tensor = self.gradients.map_or_else(|| Some(param.val()), |all| all.get::<D>(param.id));
        self.found.0.extend(tensor.map(|tensor| (self.path.name(), Array::of(tensor))));
    }
}

struct Writer<'a> {
    path: Path,
    weights: &'a Weights,
    error: Option<WeightsError>,
}

impl ModuleMapper for Writer<'_> {
    follow_path!();

    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        match self.weights.fitting(self.path.name(), &param.val().dims()) {
            Ok(array) => replace_value(param, |old| {
                Tensor::from_data(TensorData::new(array.values.clone(), old.dims()), &old.device())
            }),
            Err(error) => {
                self.error.get_or_insert(error);
                param
            }
        }
    }
}

struct Counter {
    path: Path,
    count: usize,
}

impl ModuleVisitor for Counter {
    follow_path!();

    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        if !self.path.0.last().is_some_and(|field| field.starts_with("running_")) {
            self.count += param.val().shape().num_elements();
        }
    }
}
