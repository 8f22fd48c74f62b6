//! The outlines of where a surface over a disc exceeds a level, by marching squares.

use std::collections::BTreeMap;

/// A row and a column. The outermost ones lie below every level, so that each outline closes.
type Node = (usize, usize);

/// Values on a square grid that is bent to fill the unit disc, so that nothing needs clipping.
pub(crate) struct Disc {
    cells: usize,
    values: Vec<f64>,
}

impl Disc {
    pub fn new(cells: usize, surface: impl Fn([f64; 2]) -> f64) -> Self {
        let mut disc = Self { cells, values: Vec::new() };
        let nodes = (0..cells + 3).flat_map(|row| (0..cells + 3).map(move |column| (row, column)));
        let value = |node: Node| match node.0.min(node.1) > 0 && node.0.max(node.1) < cells + 2 {
            true => surface(disc.place(node)),
            false => f64::NEG_INFINITY,
        };
        disc.values = nodes.map(value).collect();
        disc
    }

    pub fn least(&self) -> f64 {
        self.values.iter().copied().filter(|value| value.is_finite()).fold(f64::MAX, f64::min)
    }

    /// Closed outlines, to be filled by the even–odd rule.
    pub fn above(&self, level: f64) -> Vec<Vec<[f64; 2]>> {
        // A crossing is named by the nodes inside and outside of it.
        let mut next: BTreeMap<(Node, Node), (Node, Node)> = BTreeMap::new();
        for row in 0..self.cells + 2 {
            for column in 0..self.cells + 2 {
                let corners =
                    [(row, column), (row, column + 1), (row + 1, column + 1), (row + 1, column)];
                let corner = |at: usize| corners[at % 4];
                let inside = |at: usize| self.value(corner(at)) >= level;
                for leaving in (0..4).filter(|&at| inside(at) && !inside(at + 1)) {
                    let back = (leaving + 2..leaving + 4).find(|&at| inside(at));
                    let back = back.unwrap_or(leaving + 4);
                    let from = (corner(leaving), corner(leaving + 1));
                    next.insert(from, (corner(back), corner(back - 1)));
                }
            }
        }
        let mut outlines = Vec::new();
        while let Some((first, mut crossing)) = next.pop_first() {
            let mut outline = vec![self.crossing(first, level)];
            while let Some(following) = next.remove(&crossing) {
                outline.push(self.crossing(crossing, level));
                crossing = following;
            }
            outlines.push(outline);
        }
        outlines
    }

    fn value(&self, (row, column): Node) -> f64 {
        self.values[row * (self.cells + 3) + column]
    }

    fn place(&self, (row, column): Node) -> [f64; 2] {
        let [x, y] = [column, row].map(|at| 2.0 * (at as f64 - 1.0) / self.cells as f64 - 1.0);
        [x * (1.0 - y * y / 2.0).sqrt(), y * (1.0 - x * x / 2.0).sqrt()]
    }

    fn crossing(&self, (inside, outside): (Node, Node), level: f64) -> [f64; 2] {
        let share = (self.value(inside) - level) / (self.value(inside) - self.value(outside));
        let (from, to) = (self.place(inside), self.place(outside));
        [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bowl_is_outlined_by_its_level_and_by_the_rim() {
        let outlines = Disc::new(40, |[x, y]| x.hypot(y)).above(0.5);
        assert_eq!(outlines.len(), 2);
        for (outline, radius) in outlines.iter().zip([1.0, 0.5]) {
            assert!(outline.iter().all(|[x, y]| (x.hypot(*y) - radius).abs() < 0.005));
        }
    }
}
