//! Combined movements from one binary classifier for each single movement (Avilov 2021).

use rand::SeedableRng;
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;

use super::{Model, Pipeline, Sizes, Training, require_positive};
use crate::learners::lda::{self, Within};
use crate::learners::rbf::{Kernel, Machine};
use crate::learners::trees::{Trees, gini_tree};
use crate::learners::{Labels, Linear, l1_selection, svm};
use crate::linalg::softmax;
use crate::tensors::{indices, take_indices};
use crate::{BandPower, Error, Extraction, Features, Result, Tensors};

/// A pure leaf is taken as this many to one, in log-odds, so that the classes still have an order.
const TREE_CERTAINTY: f64 = 3.0;

/// What says whether one movement is imagined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Base {
    /// Shrinkage LDA.
    Lda,
    /// A linear support vector machine.
    LinearSvm,
    /// A support vector machine with a Gaussian kernel.
    RbfSvm,
    /// A fully grown decision tree.
    Tree,
}

/// A classifier for each movement, fitted on rest and the single movements alone. Their answers
/// together name a class, such as `left+feet`, of which they may never have seen a trial.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Combined {
    /// The features.
    pub power: BandPower,
    /// The kind of classifier: shrinkage LDA.
    pub base: Base,
    /// The weight of a support vector machine's loss against its penalty: 0.01.
    pub cost: f64,
    /// With a cost, each classifier takes only the features that an L1 penalty leaves.
    pub selection: Option<f64>,
    /// Each movement's name, and its own class.
    movements: Vec<(String, usize)>,
    /// Each class's movements, as positions among those.
    parts: Vec<Vec<usize>>,
    pub(super) seed: u64,
}

impl Combined {
    /// For classes named `rest`, for a movement, or for several joined by `+`.
    ///
    /// # Errors
    /// If a movement occurs only with others, or two classes have the same movements.
    pub fn new(power: BandPower, classes: &[String]) -> Result<Self> {
        let is_single = |class: &str| !class.contains('+') && !class.eq_ignore_ascii_case("rest");
        let movements: Vec<(String, usize)> =
            classes.iter().cloned().zip(0..).filter(|(class, _)| is_single(class)).collect();
        let mut parts: Vec<Vec<usize>> = Vec::new();
        for class in classes {
            let find = |name: &str| {
                movements.iter().position(|(known, _)| known == name.trim()).ok_or_else(|| {
                    Error::Data(format!(
                        "the class \"{class}\" combines \"{name}\", which is no movement with a class of its own\n  \
                         add that class, or rename this one with --events"
                    ))
                })
            };
            let names = class.split('+').filter(|_| !class.eq_ignore_ascii_case("rest"));
            let mut own: Vec<usize> = names.map(find).collect::<Result<_>>()?;
            own.sort_unstable();
            own.dedup();
            if let Some(twin) = parts.iter().position(|other| *other == own) {
                return Err(Error::Data(format!(
                    "the classes \"{}\" and \"{class}\" are the same movements\n  give them one name with --events",
                    classes[twin]
                )));
            }
            parts.push(own);
        }
        Ok(Self { power, base: Base::Lda, cost: 0.01, selection: None, movements, parts, seed: 0 })
    }

    /// The trials of the movement's own `class`, and as many of rest and the other single movements, in
    /// equal parts as far as they reach.
    fn draw(&self, class: usize, labels: &Labels) -> Vec<usize> {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(class as u64);
        let others: Vec<usize> = (0..labels.classes)
            .filter(|&other| other != class && self.parts[other].len() < 2)
            .collect();
        let mut rows: Vec<usize> = labels.members(class).collect();
        let own = rows.len();
        for (place, &other) in others.iter().enumerate() {
            let count = (own + others.len() - 1 - place) / others.len();
            rows.extend(labels.members(other).sample(&mut random, count.max(1)));
        }
        rows.sort_unstable();
        rows
    }

    fn require_classes(&self, classes: usize) -> Result<()> {
        match self.parts.len() {
            named if named == classes => Ok(()),
            named => {
                Err(Error::Data(format!("{named} classes were named, but there are {classes}")))
            }
        }
    }
}

impl Pipeline for Combined {
    fn extraction(&self) -> Extraction {
        Extraction::BandPower(self.power)
    }

    fn check(&self) -> Result<()> {
        require_positive("select-cost", self.selection.unwrap_or(1.0))?;
        require_positive("cost", self.cost)
    }

    fn fit(&self, training: &Training<'_>) -> Result<Box<dyn Model>> {
        self.require_classes(training.labels.classes)?;
        let (table, mut none_survived) = (training.table(&|row| Ok(row.to_vec()))?, false);
        let mut classifiers = Vec::new();
        for &(_, class) in &self.movements {
            let rows = self.draw(class, &training.labels);
            let labels = training.labels.select(&rows).against_rest(class);
            let signs: Vec<f64> =
                labels.of_trial.iter().map(|&label| 2.0 * label as f64 - 1.0).collect();
            let points = table.select_rows(rows);
            let selected = self.selection.map(|cost| l1_selection::select(&points, &signs, cost));
            none_survived |= selected.as_ref().is_some_and(Vec::is_empty);
            let columns =
                selected.filter(|kept| !kept.is_empty()).unwrap_or((0..table.cols()).collect());
            let points = points.select_columns(&columns);
            let classifier = match self.base {
                Base::Lda => Classifier::Linear(lda::fit(&points, &labels, Within::Shrunk)?),
                Base::LinearSvm => Classifier::Linear(svm::fit(&points, &labels, self.cost)),
                Base::RbfSvm => {
                    Classifier::Kernel(Kernel::new(&points).classifier(&signs, self.cost))
                }
                Base::Tree => Classifier::Tree(gini_tree(
                    &points,
                    &Vec::from_iter(signs.iter().map(|&sign| sign > 0.0)),
                )),
            };
            classifiers.push((columns, classifier));
        }
        Ok(Box::new(Fitted { method: self.clone(), classifiers, none_survived }))
    }

    fn load(&self, tensors: &Tensors, sizes: Sizes) -> Result<Box<dyn Model>> {
        self.require_classes(sizes.classes)?;
        let load = |movement: usize| {
            let name = format!("classifier.{movement}");
            let columns = take_indices(tensors, &format!("{name}.columns"), None, sizes.width)?;
            let classifier = match self.base {
                Base::Lda | Base::LinearSvm => {
                    Classifier::Linear(Linear::load(&name, tensors, 1, columns.len())?)
                }
                Base::RbfSvm => Classifier::Kernel(Machine::load(&name, tensors, columns.len())?),
                Base::Tree => Classifier::Tree(Trees::load(&name, tensors, columns.len())?),
            };
            Ok((columns, classifier))
        };
        let classifiers = (0..self.movements.len()).map(load).collect::<Result<_>>()?;
        Ok(Box::new(Fitted { method: self.clone(), classifiers, none_survived: false }))
    }
}

enum Classifier {
    Linear(Linear),
    Kernel(Machine),
    Tree(Trees),
}

struct Fitted {
    method: Combined,
    /// For each movement, the features that its classifier takes, and that.
    classifiers: Vec<(Vec<usize>, Classifier)>,
    none_survived: bool,
}

impl Model for Fitted {
    /// The answers are taken as independent log-odds. The likeliest class is then the one of exactly
    /// the movements that are answered with yes, if there is such a class.
    fn probabilities(&self, features: &Features, trial: usize) -> Result<Vec<f64>> {
        let answer = |(columns, classifier): &(Vec<usize>, Classifier)| {
            let point: Vec<f64> =
                columns.iter().map(|&column| features.row(trial)[column]).collect();
            match classifier {
                Classifier::Linear(linear) => linear.scores(&point)[0],
                Classifier::Kernel(machine) => machine.decision(&point),
                Classifier::Tree(tree) => TREE_CERTAINTY * (2.0 * tree.value(&point) - 1.0),
            }
        };
        let answers: Vec<f64> = self.classifiers.iter().map(answer).collect();
        let of_class = |parts: &Vec<usize>| parts.iter().map(|&movement| answers[movement]).sum();
        let mut scores: Vec<f64> = self.method.parts.iter().map(of_class).collect();
        softmax(&mut scores);
        Ok(scores)
    }

    fn choices(&self) -> Vec<(String, f64)> {
        let each = self.method.movements.iter().zip(&self.classifiers);
        each.map(|((name, _), (columns, _))| (format!("features:{name}"), columns.len() as f64))
            .collect()
    }

    fn save(&self, tensors: &mut Tensors) {
        for (movement, (columns, classifier)) in self.classifiers.iter().enumerate() {
            let name = format!("classifier.{movement}");
            tensors.insert(format!("{name}.columns"), indices(columns));
            match classifier {
                Classifier::Linear(linear) => linear.save(&name, tensors),
                Classifier::Kernel(machine) => machine.save(&name, tensors),
                Classifier::Tree(tree) => tree.save(&name, tensors),
            }
        }
    }

    fn parameters(&self) -> usize {
        let count = |(_, classifier): &(_, Classifier)| match classifier {
            Classifier::Linear(linear) => linear.parameters(),
            Classifier::Kernel(machine) => machine.parameters(),
            Classifier::Tree(tree) => tree.parameters(),
        };
        self.classifiers.iter().map(count).sum()
    }

    fn warning(&self) -> Option<&'static str> {
        self.none_survived.then_some(
            "the selection left a classifier no feature, so it keeps them all; raise --set select-cost",
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bands;

    fn combined(classes: &str) -> Result<Combined> {
        let classes: Vec<String> = classes.split(' ').map(String::from).collect();
        Combined::new(BandPower::new(Bands::Ten, None, None), &classes)
    }

    #[test]
    fn thirty_trials_of_a_movement_stand_against_ten_of_each_other_single_class() {
        let mut method = combined("rest left right left+right feet left+feet").unwrap();
        let labels = Labels { of_trial: (0..180).map(|trial| trial % 6).collect(), classes: 6 };
        let rows = method.draw(2, &labels);
        let counts = (0..6).map(|class| labels.select(&rows).members(class).count());
        assert_eq!(counts.collect::<Vec<_>>(), [10, 10, 30, 0, 10, 0]);
        assert_eq!(rows, method.draw(2, &labels));
        method.seed = 1;
        assert_ne!(rows, method.draw(2, &labels));
    }

    #[test]
    fn classes_that_cannot_be_told_from_their_movements_are_refused() {
        let refusal = |classes| combined(classes).unwrap_err().to_string();
        assert!(refusal("rest left left+feet").contains("combines \"feet\""));
        assert!(refusal("a b a+b b+a").contains("the same movements"));
    }
}
