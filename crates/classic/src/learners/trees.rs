//! Binary trees: the isolation forest (Liu, Ting and Zhou 2008), and a classifier by Gini impurity.

use rand::RngExt;
use rand::seq::{IndexedRandom, index};
use rand_chacha::ChaCha8Rng;

use crate::tensors::{indices, take, take_indices};
use crate::{Error, Matrix, Result, Tensors};

const FOREST: usize = 100;
/// The most features and trials that one tree of the forest sees.
const TREE_FEATURES: usize = 5;
const TREE_TRIALS: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Node {
    Leaf(f64),
    /// A value up to `threshold` goes on to the next node, and a larger one to the node `above`.
    Fork {
        feature: usize,
        threshold: f64,
        above: usize,
    },
}

/// Trees whose leaves hold numbers.
#[derive(Debug, Clone, Default)]
pub(crate) struct Trees {
    roots: Vec<usize>,
    nodes: Vec<Node>,
}

/// What becomes of some trials at a depth. A fork must part them; its `above` is filled in later.
type Rule<'a> = &'a mut dyn FnMut(&[usize], usize) -> Node;

impl Trees {
    /// Adds a tree on the rows `members` of `features`.
    fn grow(&mut self, features: &Matrix, members: Vec<usize>, rule: Rule<'_>) {
        self.roots.push(self.nodes.len());
        // Not recursive: a fully grown tree can be as deep as it has trials.
        let mut open = vec![(members, 0, None::<usize>)];
        while let Some((members, depth, parent)) = open.pop() {
            let (own, node) = (self.nodes.len(), rule(&members, depth));
            if let Some(Node::Fork { above, .. }) = parent.map(|parent| &mut self.nodes[parent]) {
                *above = own;
            }
            self.nodes.push(node);
            if let Node::Fork { feature, threshold, .. } = node {
                let (below, above) =
                    members.iter().partition(|&&row| features[(row, feature)] <= threshold);
                open.extend([(above, depth + 1, Some(own)), (below, depth + 1, None)]);
            }
        }
    }

    /// The mean over the trees of the leaf that `point` falls into.
    pub fn value(&self, point: &[f64]) -> f64 {
        let leaf = |&root: &usize| {
            let mut at = root;
            loop {
                match self.nodes[at] {
                    Node::Leaf(value) => return value,
                    Node::Fork { feature, threshold, above } => {
                        at = if point[feature] <= threshold { at + 1 } else { above }
                    }
                }
            }
        };
        self.roots.iter().map(leaf).sum::<f64>() / self.roots.len() as f64
    }

    pub fn parameters(&self) -> usize {
        self.nodes.len()
    }

    /// A node is a row of its feature, its threshold or value, and `above`, which is 0 in a leaf.
    pub fn save(&self, name: &str, tensors: &mut Tensors) {
        let row = |node: &Node| match *node {
            Node::Leaf(value) => [0.0, value, 0.0],
            Node::Fork { feature, threshold, above } => [feature as f64, threshold, above as f64],
        };
        tensors.insert(format!("{name}.nodes"), Matrix::from_rows(3, self.nodes.iter().map(row)));
        tensors.insert(format!("{name}.roots"), indices(&self.roots));
    }

    pub fn load(name: &str, tensors: &Tensors, features: usize) -> Result<Self> {
        let rows = take(tensors, &format!("{name}.nodes"), None, 3)?;
        let node = |(at, row): (usize, &[f64])| match (row[0] as usize, row[2] as usize) {
            (_, 0) => Ok(Node::Leaf(row[1])),
            // Every step leads forwards, so that a walk ends.
            (feature, above) if feature < features && (at + 2..rows.rows()).contains(&above) => {
                Ok(Node::Fork { feature, threshold: row[1], above })
            }
            _ => Err(Error::Saved(format!("row {at} of the tensor {name}.nodes leads nowhere"))),
        };
        Ok(Self {
            roots: take_indices(tensors, &format!("{name}.roots"), None, rows.rows())?,
            nodes: rows.each_row().enumerate().map(node).collect::<Result<_>>()?,
        })
    }
}

/// The mean depth at which a search in a random tree of `size` trials ends.
fn expected_depth(size: usize) -> f64 {
    let count = size as f64;
    match size {
        0 | 1 => 0.0,
        2 => 1.0,
        _ => 2.0 * ((count - 1.0).ln() + 0.5772157) - 2.0 * (count - 1.0) / count,
    }
}

/// Trees whose value is a point's path length over the expected one. See [`anomaly`].
pub(crate) fn isolation_forest(points: &Matrix, random: &mut ChaCha8Rng) -> Trees {
    let (size, mut trees) = (points.rows().min(TREE_TRIALS), Trees::default());
    let (deepest, usual) = (size.next_power_of_two().ilog2() as usize, expected_depth(size.max(2)));
    for _ in 0..FOREST {
        let features =
            index::sample(random, points.cols(), TREE_FEATURES.min(points.cols())).into_vec();
        let members = index::sample(random, points.rows(), size).into_vec();
        trees.grow(points, members, &mut |members, depth| {
            let extremes = |&feature: &usize| {
                let values = || members.iter().map(|&row| points[(row, feature)]);
                let (least, most) = (values().reduce(f64::min)?, values().reduce(f64::max)?);
                (depth < deepest && least < most).then_some((feature, least..most))
            };
            let varying: Vec<_> = features.iter().filter_map(extremes).collect();
            match varying.choose(random).cloned() {
                Some((feature, span)) => {
                    let threshold = random.random_range(span.clone()).min(span.end.next_down());
                    Node::Fork { feature, threshold, above: 0 }
                }
                None => Node::Leaf((depth as f64 + expected_depth(members.len())) / usual),
            }
        });
    }
    trees
}

/// How easily an [`isolation_forest`] sets `point` apart, from 0 to 1.
pub(crate) fn anomaly(forest: &Trees, point: &[f64]) -> f64 {
    (-forest.value(point)).exp2()
}

/// A fully grown tree whose value is the share of a leaf's trials that are `positive`. Of equally
/// good forks, it takes the lowest feature and threshold.
pub(crate) fn gini_tree(features: &Matrix, positive: &[bool]) -> Trees {
    // The impurity of some trials times their number, up to a factor.
    let impurity = |hits: usize, count: usize| (hits * (count - hits)) as f64 / count as f64;
    let mut trees = Trees::default();
    trees.grow(features, (0..features.rows()).collect(), &mut |members, _| {
        let (count, hits) = (members.len(), members.iter().filter(|&&row| positive[row]).count());
        let mut best = (f64::INFINITY, Node::Leaf(hits as f64 / count as f64));
        for feature in (0..features.cols()).filter(|_| 0 < hits && hits < count) {
            let mut sorted: Vec<(f64, bool)> =
                members.iter().map(|&row| (features[(row, feature)], positive[row])).collect();
            sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut below = 0;
            for (size, pair) in (1..).zip(sorted.windows(2)) {
                below += usize::from(pair[0].1);
                let left = impurity(below, size) + impurity(hits - below, count - size);
                if pair[0].0 < pair[1].0 && left < best.0 - 1e-12 {
                    let threshold = pair[0].0.midpoint(pair[1].0).min(pair[1].0.next_down());
                    best = (left, Node::Fork { feature, threshold, above: 0 });
                }
            }
        }
        best.1
    });
    trees
}
