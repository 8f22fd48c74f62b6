//! A network's tensors on the host, under the names and in the layouts of the PyTorch reference.

use std::collections::BTreeMap;

use burn::{
    module::{Module, ModuleMapper, ModuleVisitor, Param},
    optim::GradientsParams,
    tensor::{Tensor, TensorData},
};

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
        let mut reader = Reader { gradients: None, found: Self::default() };
        // `valid` also folds in the running statistics of the latest pass.
        visit_tensors(&network.valid(), &mut reader);
        reader.found
    }

    /// A copy of the gradients of a network's parameters, under their names.
    pub fn gradients(network: &impl Module, gradients: &GradientsParams) -> Self {
        let mut reader = Reader { gradients: Some(gradients), found: Self::default() };
        visit_tensors(network, &mut reader);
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

    /// The names here that [`load_into`](Self::load_into) would pass over.
    pub fn unused_by(&self, network: &impl Module) -> Vec<&str> {
        let own = Self::of(network);
        let used: Vec<&str> = own.0.keys().filter_map(|name| Some(self.stored(name)?.0)).collect();
        self.0.keys().map(String::as_str).filter(|name| !used.contains(name)).collect()
    }

    /// What stands here for a network's tensor `name`, and under which name.
    fn stored(&self, name: &str) -> Option<(&str, &Array)> {
        // Version 0.1.0 gave the bandwidth KCS-FCnet's short name in every network's files.
        let former = || name.replace("connectivity.log_bandwidth", "log_bandwidth");
        let found = self.0.get_key_value(name).or_else(|| self.0.get_key_value(&former()));
        found.map(|(name, array)| (name.as_str(), array))
    }

    fn checked(&self, name: String, expected: &[usize]) -> Result<&Array, WeightsError> {
        let Some((_, array)) = self.stored(&name) else { return Err(WeightsError::Missing(name)) };
        if array.shape != expected || array.values.len() != expected.iter().product::<usize>() {
            let (expected, found) = (expected.to_vec(), array.shape.clone());
            return Err(WeightsError::Shape { name, expected, found });
        }
        if array.is_finite() { Ok(array) } else { Err(WeightsError::NotFinite(name)) }
    }
}

/// How many numbers training sets. Burn's `num_params` counts running statistics too.
pub fn trainable_parameters(network: &impl Module) -> usize {
    let mut counter = Counter(0);
    visit_tensors(network, &mut counter);
    counter.0
}

/// Changes a parameter outside any graph, and leaves it as trainable as it was.
pub(crate) fn replace_value<const D: usize>(
    param: Param<Tensor<D>>,
    change: impl FnOnce(Tensor<D>) -> Tensor<D>,
) -> Param<Tensor<D>> {
    param.map(|old| {
        let (strategy, trainable) = (old.gradient_checkpointing_strategy(), old.is_require_grad());
        let new = change(old.without_autodiff());
        let Some(strategy) = strategy else { return new };
        new.autodiff().with_gradient_checkpointing_strategy(strategy).set_require_grad(trainable)
    })
}

/// Something that is shown each of a network's tensors, with its name.
pub(crate) trait TensorVisitor {
    fn visit<const D: usize>(&mut self, name: String, tensor: &Param<Tensor<D>>);
}

pub(crate) fn visit_tensors(network: &impl Module, visitor: &mut impl TensorVisitor) {
    network.visit(&mut Naming { path: Path::default(), visitor });
}

/// The fields from the network down to a tensor. `None` is a field that names leave out.
#[derive(Default)]
struct Path(Vec<Option<String>>);

impl Path {
    fn enter(&mut self, field: &str, owner: &str) {
        // KCS-FCnet's twin keeps the bandwidth on the network itself, where we have a layer for it.
        let is_left_out = (owner, field) == ("Struct:KcsFcNet", "connectivity");
        self.0.push((!is_left_out).then(|| field.to_owned()));
    }

    fn name(&self) -> String {
        self.0.iter().flatten().cloned().collect::<Vec<_>>().join(".")
    }
}

macro_rules! follow_path {
    () => {
        fn enter_module(&mut self, field: &str, owner: &str) {
            self.path.enter(field, owner);
        }

        fn exit_module(&mut self, _: &str, _: &str) {
            self.path.0.pop();
        }
    };
}

struct Naming<'a, V> {
    path: Path,
    visitor: &'a mut V,
}

impl<V: TensorVisitor> ModuleVisitor for Naming<'_, V> {
    follow_path!();

    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        self.visitor.visit(self.path.name(), param);
    }
}

struct Reader<'a> {
    gradients: Option<&'a GradientsParams>,
    found: Weights,
}

impl TensorVisitor for Reader<'_> {
    fn visit<const D: usize>(&mut self, name: String, param: &Param<Tensor<D>>) {
        let tensor = self.gradients.map_or_else(|| Some(param.val()), |all| all.get::<D>(param.id));
        self.found.0.extend(tensor.map(|tensor| (name, Array::of(tensor))));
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
        match self.weights.checked(self.path.name(), &param.val().dims()) {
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

struct Counter(usize);

impl TensorVisitor for Counter {
    fn visit<const D: usize>(&mut self, name: String, param: &Param<Tensor<D>>) {
        let field = name.rsplit('.').next().unwrap_or_default();
        if !field.starts_with("running_") {
            self.0 += param.val().shape().num_elements();
        }
    }
}
