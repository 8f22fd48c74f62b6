//! Collects the operators that layers state, and finds which step made each tensor.

use std::cell::RefCell;
use std::sync::Arc;

use burn::{
    backend::{Flex, flex::FlexTensor},
    module::{Module, Param},
    tensor::Tensor,
};
use fcnet_kernels::{Links, Maps, Signals};

use super::{Attribute, Step, TraceError, Value};
use crate::weights::{Array, TensorVisitor, visit_tensors};

thread_local! {
    static RECORDER: RefCell<Option<Recorder>> = const { RefCell::new(None) };
}

/// Whether the layers on this thread are being traced.
pub(crate) fn is_recording() -> bool {
    RECORDER.with_borrow(Option::is_some)
}

/// `compute(input)`, which is what `layer` does. During a trace, `describe` first states the same in
/// ONNX's operators. The layers that `compute` calls are not recorded again.
pub(crate) fn traced<I, O: Traceable>(
    layer: &'static str,
    input: I,
    describe: impl FnOnce(&mut Recorder, &I) -> Value,
    compute: impl FnOnce(I) -> O,
) -> O {
    let Some(mut recorder) = RECORDER.take() else { return compute(input) };
    recorder.reader = format!("the input of {layer}");
    let value = describe(&mut recorder, &input);
    let output = compute(input);
    recorder.remember(&output, value);
    RECORDER.set(Some(recorder));
    output
}

/// What passes between layers.
pub(crate) trait Traceable {
    /// Its memory and layout, unless it has left the device of the trace.
    fn view(&self) -> Option<View>;
}

impl<const D: usize> Traceable for Tensor<D> {
    fn view(&self) -> Option<View> {
        self.clone().try_into_primitive::<Flex>().ok().map(View)
    }
}

impl Traceable for Maps {
    fn view(&self) -> Option<View> {
        self.clone().into_tensor().view()
    }
}

/// The entropy serves only the loss, so it has no part in a graph.
impl Traceable for Links {
    fn view(&self) -> Option<View> {
        self.strengths.view()
    }
}

/// A tensor's identity. While it is held, Burn can neither change that memory in place nor use it
/// again, so an equal view is the same tensor, and not merely one that has the same values this time.
pub(crate) struct View(FlexTensor);

impl PartialEq for View {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0.data_arc(), &other.0.data_arc()) && self.0.layout() == other.0.layout()
    }
}

/// A graph under way.
pub(crate) struct Recorder {
    /// An error stands for a value of unknown origin. It matters only if the logits depend on it.
    steps: Vec<Result<Step, TraceError>>,
    made: Vec<(View, Value)>,
    /// Where the values that are being looked up go, for an error to name.
    reader: String,
}

impl Recorder {
    /// Starts from the trials and the network's tensors.
    pub(super) fn new(network: &impl Module, trials: &Signals) -> Self {
        let mut recorder = Self { steps: Vec::new(), made: Vec::new(), reader: String::new() };
        let input = recorder.push(Step::Trials);
        recorder.remember(&trials.tensor(), input);
        visit_tensors(network, &mut recorder);
        recorder
    }

    /// Runs `forward`, and gives the steps that its result depends on.
    pub(super) fn record(
        self,
        forward: impl FnOnce() -> Tensor<2>,
    ) -> Result<Vec<Step>, TraceError> {
        RECORDER.set(Some(self));
        let logits = forward();
        let mut recorder = RECORDER.take().expect("each layer puts the recorder back");
        recorder.reader = "its output".into();
        let logits = recorder.input(&logits);
        recorder.steps_to(logits)
    }

    /// The value that a layer has been given.
    pub fn input(&mut self, tensor: &impl Traceable) -> Value {
        self.find(tensor).unwrap_or_else(|| {
            self.steps.push(Err(TraceError::ForeignOperation { reader: self.reader.clone() }));
            self.steps.len() - 1
        })
    }

    /// A tensor that the layer itself holds. One that is not saved with the network is a constant.
    pub fn weight<const D: usize>(&mut self, tensor: Tensor<D>) -> Value {
        self.find(&tensor).unwrap_or_else(|| self.push(Step::Floats(Array::of(tensor))))
    }

    pub fn number(&mut self, value: f32) -> Value {
        self.push(Step::Floats(Array::new(Vec::new(), vec![value])))
    }

    pub fn integers(&mut self, values: &[usize]) -> Value {
        self.push(Step::Integers(values.into()))
    }

    /// An operator that has no settings.
    pub fn apply(&mut self, kind: &'static str, inputs: &[Value]) -> Value {
        self.apply_with(kind, inputs, [])
    }

    pub fn apply_with<const N: usize>(
        &mut self,
        kind: &'static str,
        inputs: &[Value],
        attributes: [(&'static str, Attribute); N],
    ) -> Value {
        self.push(Step::Operator { kind, inputs: inputs.into(), attributes: attributes.into() })
    }

    /// An operator without settings, on what a layer has been given.
    pub fn apply_to(&mut self, kind: &'static str, tensor: &impl Traceable) -> Value {
        self.apply_to_all(kind, std::slice::from_ref(tensor))
    }

    pub fn apply_to_all(&mut self, kind: &'static str, tensors: &[impl Traceable]) -> Value {
        let inputs: Vec<Value> = tensors.iter().map(|tensor| self.input(tensor)).collect();
        self.apply(kind, &inputs)
    }

    /// An operator whose second input is a list, such as the axes of `Squeeze`.
    pub fn apply_list(&mut self, kind: &'static str, input: Value, list: &[usize]) -> Value {
        let list = self.integers(list);
        self.apply(kind, &[input, list])
    }

    /// Keeps the first `kept` axes, whatever their sizes, and gives the rest this shape.
    pub fn reshape(&mut self, input: Value, kept: usize, rest: &[usize]) -> Value {
        // To Reshape, 0 means that an axis keeps its size.
        self.apply_list("Reshape", input, &[&vec![0; kept], rest].concat())
    }

    pub fn permute(&mut self, input: Value, axes: &[usize]) -> Value {
        self.apply_with("Transpose", &[input], [("perm", Attribute::Ints(axes.into()))])
    }

    pub fn scale(&mut self, input: Value, factor: f32) -> Value {
        let factor = self.number(factor);
        self.apply("Mul", &[input, factor])
    }

    fn push(&mut self, step: Step) -> Value {
        self.steps.push(Ok(step));
        self.steps.len() - 1
    }

    fn remember(&mut self, tensor: &impl Traceable, value: Value) {
        self.made.extend(tensor.view().map(|view| (view, value)));
    }

    /// A layer may give back the very tensor that it got. Its step is then the later of two.
    fn find(&self, tensor: &impl Traceable) -> Option<Value> {
        let view = tensor.view()?;
        self.made.iter().rev().find(|(known, _)| *known == view).map(|&(_, value)| value)
    }

    /// The steps that `last` depends on, numbered anew.
    fn steps_to(self, last: Value) -> Result<Vec<Step>, TraceError> {
        let mut is_needed = vec![false; self.steps.len()];
        is_needed[last] = true;
        for at in (0..=last).rev() {
            if let (true, Ok(Step::Operator { inputs, .. })) = (is_needed[at], &self.steps[at]) {
                inputs.iter().for_each(|&input| is_needed[input] = true);
            }
        }
        let mut new_positions = vec![0; self.steps.len()];
        let mut kept = Vec::new();
        for (at, step) in self.steps.into_iter().enumerate().filter(|&(at, _)| is_needed[at]) {
            let mut step = step?;
            if let Step::Operator { inputs, .. } = &mut step {
                inputs.iter_mut().for_each(|input| *input = new_positions[*input]);
            }
            new_positions[at] = kept.len();
            kept.push(step);
        }
        Ok(kept)
    }
}

impl TensorVisitor for Recorder {
    fn visit<const D: usize>(&mut self, name: String, tensor: &Param<Tensor<D>>) {
        let value = self.push(Step::Weight(name, Array::of(tensor.val())));
        self.remember(&tensor.val(), value);
    }
}
