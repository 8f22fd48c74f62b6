//! Builds an ONNX graph operator by operator, from a model's tensors.

use fcnet_core::Result;

use super::proto::attribute_proto::AttributeType;
use super::proto::tensor_proto::DataType;
use super::proto::tensor_shape_proto::{Dimension, dimension};
use super::proto::{
    AttributeProto, GraphProto, NodeProto, TensorProto, TensorShapeProto, TypeProto,
    ValueInfoProto, type_proto,
};
use crate::model_file::ModelFile;

pub(super) const INPUT: &str = "trials";
const OUTPUT: &str = "probabilities";

/// The name of a tensor in the graph.
pub(super) type Value = String;

/// A setting of an operator.
#[derive(Clone, Copy)]
pub(super) enum Attribute<'a> {
    Float(f32),
    Int(i64),
    Ints(&'a [usize]),
}

pub(super) struct Graph<'a> {
    model: &'a ModelFile,
    proto: GraphProto,
}

impl<'a> Graph<'a> {
    pub fn new(model: &'a ModelFile) -> Self {
        Self { model, proto: GraphProto::default() }
    }

    /// The model's tensor `name`, which keeps that name in the graph.
    pub fn weight(&mut self, name: &str) -> Result<Value> {
        let tensor = self.model.state.tensor(name)?;
        Ok(self.named_floats(name.into(), tensor.shape(), &tensor.to_f32()))
    }

    pub fn named_floats(&mut self, name: String, shape: &[usize], values: &[f32]) -> Value {
        // A network of the user's own may have a field with either name.
        let name = if [INPUT, OUTPUT].contains(&&*name) { format!("network.{name}") } else { name };
        let bytes = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        self.constant(name, DataType::Float, shape, bytes)
    }

    pub fn floats(&mut self, shape: &[usize], values: &[f32]) -> Value {
        self.named_floats(format!("floats_{}", self.proto.initializer.len()), shape, values)
    }

    pub fn doubles(&mut self, shape: &[usize], values: &[f64]) -> Value {
        let name = format!("doubles_{}", self.proto.initializer.len());
        let bytes = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        self.constant(name, DataType::Double, shape, bytes)
    }

    pub fn integers(&mut self, values: &[usize]) -> Value {
        let name = format!("integers_{}", self.proto.initializer.len());
        let bytes = values.iter().flat_map(|&value| (value as i64).to_le_bytes()).collect();
        self.constant(name, DataType::Int64, &[values.len()], bytes)
    }

    fn constant(&mut self, name: Value, kind: DataType, shape: &[usize], bytes: Vec<u8>) -> Value {
        self.proto.initializer.push(TensorProto {
            name: Some(name.clone()),
            data_type: Some(kind.into()),
            dims: shape.iter().map(|&size| size as i64).collect(),
            raw_data: Some(bytes),
            ..TensorProto::default()
        });
        name
    }

    /// An operator that has no settings.
    pub fn apply(&mut self, operator: &str, inputs: &[&str]) -> Value {
        self.apply_with(operator, inputs, &[])
    }

    /// Adds an operator, and names its first output.
    pub fn apply_with(
        &mut self,
        operator: &str,
        inputs: &[&str],
        attributes: &[(&str, Attribute)],
    ) -> Value {
        let name = format!("{operator}_{}", self.proto.node.len());
        let indices = (operator == "TopK").then(|| format!("{name}_indices"));
        self.proto.node.push(NodeProto {
            name: Some(name.clone()),
            op_type: Some(operator.into()),
            input: inputs.iter().map(|&input| input.into()).collect(),
            output: [name.clone()].into_iter().chain(indices).collect(),
            attribute: attributes.iter().map(|(name, value)| value.named(name)).collect(),
            ..NodeProto::default()
        });
        name
    }

    /// Ends the graph with the softmax of `logits`.
    pub fn finish(mut self, logits: &str) -> GraphProto {
        self.apply_with("Softmax", &[logits], &[("axis", Attribute::Int(1))]);
        self.proto.node.last_mut().expect("one was just added").output = vec![OUTPUT.into()];
        let shape = &self.model.shape;
        GraphProto {
            name: Some(self.model.architecture.clone()),
            input: vec![batch_of(INPUT, &[shape.channels.len(), shape.samples])],
            output: vec![batch_of(OUTPUT, &[shape.classes.len()])],
            ..self.proto
        }
    }
}

impl Attribute<'_> {
    fn named(self, name: &str) -> AttributeProto {
        let mut proto = AttributeProto { name: Some(name.into()), ..AttributeProto::default() };
        let kind = match self {
            Self::Float(value) => {
                proto.f = Some(value);
                AttributeType::Float
            }
            Self::Int(value) => {
                proto.i = Some(value);
                AttributeType::Int
            }
            Self::Ints(values) => {
                proto.ints = values.iter().map(|&value| value as i64).collect();
                AttributeType::Ints
            }
        };
        proto.set_type(kind);
        proto
    }
}

/// Describes a float tensor of any number of items, each of `shape`.
fn batch_of(name: &str, shape: &[usize]) -> ValueInfoProto {
    let fixed = shape.iter().map(|&size| dimension::Value::DimValue(size as i64));
    let sizes = [dimension::Value::DimParam("batch".into())].into_iter().chain(fixed);
    let dim = sizes.map(|size| Dimension { value: Some(size), denotation: None }).collect();
    let tensor = type_proto::Tensor {
        elem_type: Some(DataType::Float.into()),
        shape: Some(TensorShapeProto { dim }),
    };
    let value = Some(type_proto::Value::TensorType(tensor));
    ValueInfoProto {
        name: Some(name.into()),
        r#type: Some(TypeProto { value, denotation: None }),
        ..ValueInfoProto::default()
    }
}
