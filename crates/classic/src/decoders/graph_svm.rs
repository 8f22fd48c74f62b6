//! One measure at the nodes of a trial's graph, forward selection and a linear SVM
//! (Gonzalez-Astudillo 2022, "Development of network features for brain-computer interfaces").

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::learners::{Linear, column_scales, forward_selection, svm};
use crate::tensors::{indices, take_indices};
use crate::{Error, Extraction, Features, Graph, Matrix, Nodes, Result, Signal, Tensors};

/// A node measure and a linear support vector machine.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct GraphSvm {
    /// How a trial becomes a graph.
    pub graph: Graph,
    /// What is measured on it.
    pub nodes: Nodes,
    /// The most nodes to keep: 10.
    pub selected: usize,
    /// The weight of the hinge loss against the margin: 1.
    pub cost: f64,
}

impl GraphSvm {
    /// The published settings for `nodes`.
    pub fn new(nodes: Nodes) -> Self {
        Self { graph: Graph::default(), nodes, selected: 10, cost: 1.0 }
    }
}

struct Fitted {
    nodes: Nodes,
    /// Positions among the nodes' values.
    kept: Vec<usize>,
    /// Takes the values as they are: their standardisation is part of it.
    classifier: Linear,
    classes: usize,
}

impl Pipeline for GraphSvm {
    fn extraction(&self) -> Extraction {
        Extraction::Graph(self.graph)
    }

    fn check(&self) -> Result<()> {
        require_positive("selected", self.selected as f64).and(require_positive("cost", self.cost))
    }

    fn check_signal(&self, signal: Signal) -> Result<()> {
        match self.nodes.graph_size() {
            size if size == signal.channels => Ok(()),
            size => Err(Error::Data(format!(
                "the nodes are laid out on {size} channels, but the trials have {}",
                signal.channels
            ))),
        }
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        let (labels, channels) = (&training.labels, training.channels());
        let table =
            training.table(&|graph| Ok(self.nodes.values(&Matrix::unpack(channels, graph))))?;
        let (means, scales) = (table.column_means(), column_scales(&table));
        let standard = Matrix::from_fn(table.rows(), table.cols(), |i, j| {
            (table[(i, j)] - means[j]) / scales[j]
        });
        let kept = forward_selection::select(&standard, labels, self.selected, self.cost);
        let Linear { weight, bias } = svm::fit(&standard.select_columns(&kept), labels, self.cost);
        let weight =
            Matrix::from_fn(weight.rows(), kept.len(), |i, j| weight[(i, j)] / scales[kept[j]]);
        let centre: Vec<f64> = kept.iter().map(|&node| means[node]).collect();
        Ok(Box::new(Fitted {
            nodes: self.nodes.clone(),
            kept,
            classifier: Linear::about(&centre, weight, &bias),
            classes: labels.classes,
        }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        let channels = self.nodes.channels();
        let node = |channel: usize| {
            channels.iter().position(|&own| own == channel).ok_or_else(|| {
                Error::Saved(format!("the selected channel {channel} is the left of no pair"))
            })
        };
        let selected = take_indices(tensors, "selected.channels", None, sizes.signal.channels)?;
        let kept: Vec<usize> = selected.into_iter().map(node).collect::<Result<_>>()?;
        let machines = svm::class_pairs(sizes.classes).count();
        Ok(Box::new(Fitted {
            nodes: self.nodes.clone(),
            classifier: Linear::load("classifier", tensors, machines, kept.len())?,
            kept,
            classes: sizes.classes,
        }))
    }
}

impl Model for Fitted {
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let all = self.nodes.values(&Matrix::unpack(self.nodes.graph_size(), features.row(trial)));
        let kept: Vec<f64> = self.kept.iter().map(|&node| all[node]).collect();
        Ok(svm::probabilities(self.classifier.scores(&kept), self.classes))
    }

    fn save(&self, tensors: &mut Tensors) {
        let channels = self.nodes.channels();
        let selected: Vec<usize> = self.kept.iter().map(|&node| channels[node]).collect();
        tensors.insert("selected.channels".into(), indices(&selected));
        self.classifier.save("classifier", tensors);
    }

    fn parameters(&self) -> usize {
        self.classifier.parameters()
    }
}
